/* A file that appears whole or not at all: it is written beside its place, and renamed. Devices, pipes and
 * open descriptors cannot be replaced, and are written directly. A zeroed output is one that nobody asked
 * for. */
#ifndef OUTPUT_FILE_H
#define OUTPUT_FILE_H

#include <limits.h>
#include <stdio.h>
#include <sys/types.h>

#include "matrix_file.h"

typedef struct {
    const char *path;
    char target[PATH_MAX];    /* with links resolved; "" if written directly */
    char temporary[PATH_MAX]; /* "" unless it exists */
    mode_t mode;
    FILE *standard; /* stdout or stderr, if the path leads there */
    FILE *stream;   /* between output_open and output_close */
} output_file;

/* Finds the file's place and proves that it can be written. Leaves nothing on the disk. */
bool output_prepare(output_file *out, const char *path, char message[FILE_MESSAGE_SIZE]);
/* Whether a prepared output would replace the file at `path`; "-" is standard input. */
bool output_replaces(const output_file *out, const char *path);

/* These two do nothing for an output that nobody asked for. */
bool output_open(output_file *out, char message[FILE_MESSAGE_SIZE]);
/* Reports any write that failed. */
bool output_close(output_file *out, char message[FILE_MESSAGE_SIZE]);
/* Moves `count` closed outputs into their places. A signal waits until all are there. */
bool output_commit(output_file *outputs, int count, char message[FILE_MESSAGE_SIZE]);
/* Reports any write to standard output that failed. */
bool flush_standard_output(char message[FILE_MESSAGE_SIZE]);

/* Removes whatever was not committed. */
void output_discard(output_file *out);
/* SIGINT, SIGTERM and SIGHUP then do so before they end the process. The outputs must last until it ends, and
 * be used by the calling thread only. */
void output_discard_on_signals(const output_file *outputs, int count);
/* For the ranks that write nothing: those signals end them a moment later, so that the writer can clean up.
 */
void output_wait_on_signals(void);

#endif
