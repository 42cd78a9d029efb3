/* Messages, and text from outside made safe for a terminal, JSON or XML. */
#ifndef TEXT_H
#define TEXT_H

#include <stdio.h>

#include "matrix_file.h"

/* Fills a message of FILE_MESSAGE_SIZE bytes. Returns false. */
bool refuse(char *message, const char *format, ...) __attribute__((format(printf, 2, 3)));

typedef enum { AS_LINE, AS_JSON, AS_XML } text_form;

/* Bytes that are not UTF-8 become U+FFFD, as do control characters, except in JSON, which can escape them. */
void write_text(FILE *file, const char *text, text_form form);

#endif
