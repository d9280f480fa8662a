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

bool secret_is_credential(const char *place)
{
    return strncmp(place, CREDENTIAL, strlen(CREDENTIAL)) == 0;
}

static void cannot_read(const char *path, const char *what, const char *why, char *problem)
{
    text_format(problem, LOGIN_PROBLEM_SIZE, "cannot read the %s %.120s: %s", what, path, why);
}

char *secret_locate(const char *place, const char *what, char problem[LOGIN_PROBLEM_SIZE])
{
    const char *folder = getenv("CREDENTIALS_DIRECTORY");
    if (secret_is_credential(place) && !folder) {
        cannot_read(place, what, "systemd passed no credentials; add LoadCredential= to the unit",
                    problem);
        return NULL;
    }
    char *path = secret_is_credential(place)
                     ? memory_format("%s/%s", folder, place + strlen(CREDENTIAL))
                     : memory_format("%s", place);
    if (access(path, R_OK) == 0)
        return path;
    cannot_read(path, what, strerror(errno), problem);
    free(path);
    return NULL;
}

char *secret_read(const char *place, const char *what, char problem[LOGIN_PROBLEM_SIZE])
{
    char *path = secret_locate(place, what, problem);
    if (!path)
        return NULL;
    char *content;
    size_t size;
    int result = file_read(path, SECRET_BYTES_MAX, &content, &size);
    size_t length = result < 0 ? 0 : strcspn(content, "\r\n");
    if (length > 0 && length + strspn(content + length, "\r\n") == size) {
        content[length] = '\0';
    } else {
        cannot_read(path, what, result < 0 ? strerror(-result) : "it must hold one line of text",
                    problem);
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
