#include "text.h"

#include <stdarg.h>
#include <string.h>

enum { INVALID = -1 };

bool refuse(char *message, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, FILE_MESSAGE_SIZE, format, arguments);
    va_end(arguments);
    return false;
}

/* The code point at `text` and its length in bytes. Overlong forms and surrogates are INVALID, of length 1.
 */
static int decode(const unsigned char *text, int *length) {
    static const int least[] = {0, 0, 0x80, 0x800, 0x10000};
    *length = 1;
    if (*text < 0x80) return *text;
    int bytes = *text >= 0xf8 ? 0 : *text >= 0xf0 ? 4 : *text >= 0xe0 ? 3 : *text >= 0xc0 ? 2 : 0;
    if (!bytes) return INVALID;
    int code = *text & 0x7f >> bytes;
    for (int k = 1; k < bytes; k++) {
        if ((text[k] & 0xc0) != 0x80) return INVALID;
        code = code << 6 | (text[k] & 0x3f);
    }
    if (code < least[bytes] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff)) return INVALID;
    *length = bytes;
    return code;
}

void write_text(FILE *file, const char *text, text_form form) {
    for (int length; *text; text += length) {
        int code = decode((const unsigned char *)text, &length);
        bool control = (code > 0 && code < 0x20) || (code >= 0x7f && code < 0xa0) || (code | 1) == 0xffff;
        if (form == AS_JSON && control)
            fprintf(file, "\\u%04x", (unsigned)code);
        else if (code == INVALID || control)
            fputs("\xef\xbf\xbd", file);
        else if (form == AS_JSON && (code == '"' || code == '\\'))
            fprintf(file, "\\%c", code);
        else if (form == AS_XML && strchr("<>&", *text))
            fputs(code == '<' ? "&lt;" : code == '>' ? "&gt;" : "&amp;", file);
        else
            fwrite(text, 1, (size_t)length, file);
    }
}
