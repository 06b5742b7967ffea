/*
 * Errors. A function that can fail returns 0, or a negative errno after calling fail(), which
 * keeps a sentence for the user in the calling thread.
 */
#pragma once

#include <errno.h>
#include <stddef.h>

enum {
    FAILURE_MESSAGE_BYTES = 640
};

/* A failure saved for later, or for another thread. */
struct failure {
    int status; /* 0 for none */
    char message[FAILURE_MESSAGE_BYTES];
};

__attribute__((format(printf, 1, 2))) void failure_set(const char *format, ...);

/* Sets the message and yields -code. The arguments may include failure_message(). */
#define fail(code, ...) (failure_set(__VA_ARGS__), -(code))

/* Yields -ENOMEM, after an allocation came back NULL. */
#define fail_memory() fail(ENOMEM, "out of memory")

const char *failure_message(void);
void failure_save(struct failure *saved, int status);

/* Makes a saved message the thread's own again, and returns its status. */
int failure_restore(const struct failure *saved);

struct quoted {
    char text[200];
};

/*
 * A user's bytes, made safe for one line of a message: in quotes, shortened, with control
 * characters and invalid UTF-8 escaped. Use as fail(EINVAL, "bad key %s", quote(p, n).text).
 */
struct quoted quote(const void *bytes, size_t len);
struct quoted quote_string(const char *string);
