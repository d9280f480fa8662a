# Completion for gatewayd, gatewayctl, gateway-sim and gateway-demo.
# It reads each program's --help, and never asks a broker or a device.
# shellcheck shell=bash

# Prints "OPTION VALUE" for each option in the help on standard input.
_gatewayd_options() {
    sed -nE 's/^ {2,6}(-[a-z])( [A-Z]+)?, (--[a-z-]+)( [^ ]+)?.*/\1\4\n\3\4/p
             s/^ {2,6}(--[a-z-]+( [^ ]+)?).*/\1/p'
}

_gatewayd() {
    local program=$1 current=$2 previous=$3 help commands command='' word value words
    program=${program/#\~\//$HOME/}
    help=$("$program" --help 2>/dev/null) || return
    commands=$(sed -nE 's/^ {2,4}([a-z][a-z-]*).*/\1/p' <<<"$help")
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ $word && $'\n'$commands$'\n' == *$'\n'"$word"$'\n'* ]]; then
            command=$word
            help=$("$program" "$command" --help 2>/dev/null)
            break
        fi
    done

    value=$(_gatewayd_options <<<"$help" | awk -v option="$previous" '$1 == option { print $2 }')
    case $value in
    FILE | PATH | DIR) compopt -o default 2>/dev/null ;;
    \{*\}) words=${value//[\{,\}]/ } ;;
    ?*) ;;
    *)
        if [[ $current == -* || -z $commands ]]; then
            words=$(_gatewayd_options <<<"$help" | grep -o '^--[^ ]*')
        elif [[ -z $command ]]; then
            words=$commands
        elif [[ $previous == "$command" && ${help%%$'\n'*} =~ \ ([a-z]+(\|[a-z]+)+) ]]; then
            words=${BASH_REMATCH[1]//|/ }
        elif [[ ${help%%$'\n'*} == *FILE* ]]; then
            compopt -o default 2>/dev/null
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "${words-}" -- "$current")
}

complete -F _gatewayd gatewayd gatewayctl gateway-sim gateway-demo
