/* Stands in for matlab.c in a build without matio. */
#include "formats.h"

const char matlab_advice[] = "in MATLAB's format, and this build lacks matio; convert it to Matrix Market";

bool read_matlab(source *s, entry_list *E, entry_list *rhs) {
    (void)s, (void)E, (void)rhs;
    return false;
}
