/* Takes the place of the library's own file, so that a program acts as in a build without MUMPS. */
#undef TLI_HAVE_MUMPS
#define TLI_HAVE_MUMPS 0
#include "factor/mumps_usable.c" // NOLINT(bugprone-suspicious-include)
