/* A file, a pipe or a member of an archive, read from start to end by lines or by bytes. */
#ifndef SOURCE_H
#define SOURCE_H

#include <stddef.h>

#include "matrix_file.h"
#include "unpack.h"

enum { LONGEST_PATH = 4096 };

typedef struct {
    char path[LONGEST_PATH];
    char member[LONGEST_PATH]; /* "" unless the file is an archive */
    bool is_archive;
    int descriptor;
    off_t origin; /* where the file starts, or -1 for a pipe */
    unpacker *unpacker;
    char *buffer, *next, *end; /* [next, end) is unread, and *end is 0 */
    int64_t line;              /* of the last line handed out */
    int64_t bytes;             /* handed out by source_bytes */
    bool drained;              /* the file has no more than the buffer holds */
    bool after_return;         /* the last line ended in CR, so an LF that follows belongs to it */
    bool open_line;            /* the last line ended with the file */
    bool failed;
    char *message;
} source;

/* Call source_close after a failure too. It may then find a better message. */
bool source_open(source *s, const char *path, char message[FILE_MESSAGE_SIZE]);
void source_close(source *s);

/* The name of the member, or else of the file. */
static inline const char *source_name(const source *s) { return s->is_archive ? s->member : s->path; }
/* In an archive. False at its end, or after a failure. */
bool source_next_member(source *s);
/* Goes on with another member of the archive, or else with another file. If there is none of that name, it
 * returns false and records no failure. */
bool source_select(source *s, const char *name);

/* Makes up to `wanted` <= FILE_MAX_LINE bytes readable at s->next. Returns how many there are. */
size_t source_peek(source *s, size_t wanted);
/* The start of the line after `skipped` unread ones, in what has been peeked at. It keeps its end. */
const char *line_ahead(const source *s, int skipped);
/* The next `count` bytes, or NULL if the file ends first. Valid until the next call. */
const unsigned char *source_bytes(source *s, size_t count);
/* The next line without its LF, CRLF or CR; NULL at the end or after a failure. Valid until the next call. */
char *source_line(source *s);
/* Skips the rest, so that a cut or a wrong checksum there is found. */
bool source_finish(source *s);

/* Records a cause with the current line or byte, unless there is one already. Returns false. */
bool source_fail(source *s, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* The last warning stays, unless a failure follows. */
void source_warn(source *s, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The next capacity of an array that grows with the data. */
static inline int64_t grown(int64_t capacity) { return capacity + capacity / 2 + 256; }

static inline bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\f' || c == '\v'; }

static inline const char *skip_blanks(const char *text) {
    while (is_blank(*text)) text++;
    return text;
}

/* The length of the word at `text`. */
static inline int word_length(const char *text) {
    int length = 0;
    while (text[length] && !is_blank(text[length])) length++;
    return length;
}

/* How much of that word a message quotes. */
static inline int quoted_length(const char *text) { return word_length(text) < 40 ? word_length(text) : 40; }

#endif
