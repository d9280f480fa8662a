#include "login/secret.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"

#define CREDENTIAL "credential:"
/* The most that MQTT carries; some brokers take a long token for a password. */
#define SECRET_BYTES_MAX 65535

bool secret_is_credential(const char *location)
{
    return strncmp(location, CREDENTIAL, strlen(CREDENTIAL)) == 0;
}

static void cannot_read(const char *path, const char *what, const char *why, char *problem)
{
    text_format(problem, LOGIN_PROBLEM_SIZE, "cannot read the %s %.120s: %s", what, path, why);
}

char *secret_locate(const char *location, const char *what, char problem[LOGIN_PROBLEM_SIZE])
{
    const char *folder = getenv("CREDENTIALS_DIRECTORY");
    char *path;
    if (!secret_is_credential(location)) {
        path = memory_format("%s", location);
    } else if (folder) {
        path = memory_format("%s/%s", folder, location + strlen(CREDENTIAL));
    } else {
        cannot_read(location, what,
                    "systemd passed no credentials; add LoadCredential= to the unit", problem);
        return NULL;
    }
    if (access(path, R_OK) == 0)
        return path;
    cannot_read(path, what, strerror(errno), problem);
    free(path);
    return NULL;
}

/* Removes the line ending. False if there is no line, or more than one. */
static bool cut_to_one_line(char *content, size_t size)
{
    size_t length = strcspn(content, "\r\n");
    if (length == 0 || length + strspn(content + length, "\r\n") != size)
        return false;
    content[length] = '\0';
    return true;
}

char *secret_read(const char *location, const char *what, char problem[LOGIN_PROBLEM_SIZE])
{
    char *path = secret_locate(location, what, problem);
    if (!path)
        return NULL;
    char *content;
    size_t size;
    int result = file_read(path, SECRET_BYTES_MAX, &content, &size);
    if (result < 0) {
        cannot_read(path, what, strerror(-result), problem);
    } else if (!cut_to_one_line(content, size)) {
        cannot_read(path, what, "it must hold one line of text", problem);
        secret_forget(content);
        content = NULL;
    }
    free(path);
    return content;
}

void secret_forget(char *secret)
{
    if (secret)
        explicit_bzero(secret, strlen(secret));
    free(secret);
}
