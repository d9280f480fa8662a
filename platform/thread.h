/* Threads and the locks between them. */
#pragma once

#include <pthread.h>

/* The thread takes no signals. Aborts on failure, which only happens at start-up. */
pthread_t thread_start(const char *name, void *(*run)(void *), void *argument);

/* With priority inheritance, so that a slow holder cannot keep a stop waiting. */
void thread_mutex_init(pthread_mutex_t *mutex);
