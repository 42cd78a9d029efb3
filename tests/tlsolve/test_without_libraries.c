/* The readers as a build without libarchive and matio has them: plain files are read, and the others get a
 * message that names what is lacking. */
#include <string.h>
#include <unistd.h>

#include "matrix_file.h"
#include "serial_check.h"

static char message[FILE_MESSAGE_SIZE];

static bool read_bytes(const char *bytes, size_t size, file_matrix *A) {
    char path[] = "scratch-XXXXXX";
    int descriptor = mkstemp(path);
    if (descriptor < 0 || write(descriptor, bytes, size) < 0 || close(descriptor)) abort();
    bool good = read_matrix_file(path, FILE_SCALAR_AUTO, FILE_WHOLE, A, NULL, message);
    remove(path);
    return good;
}

int main(void) {
    static const char plain[] = "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 2.5\n";
    static const char gzip[] = "\x1f\x8b\x08\0\0\0\0\0\0\3", matlab[] = "MATLAB 5.0 MAT-file \0\1IM";
    file_matrix A;
    CHECK(read_bytes(plain, sizeof plain - 1, &A) && A.rows == 1 && A.value[0] == 2.5, "%s", message);
    free_file_matrix(&A);
    CHECK(!read_bytes(gzip, sizeof gzip - 1, &A) && strstr(message, "lacks libarchive"), "%s", message);
    CHECK(!read_bytes(matlab, sizeof matlab - 1, &A) && strstr(message, "lacks matio"), "%s", message);
    return serial_test_end();
}
