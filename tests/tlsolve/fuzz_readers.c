/* Mutates the fixtures and reads them: the result is a message or a sound matrix. Meant for the sanitizers.
 *
 *     fuzz_readers [ROUNDS [SEED]] */
#include <math.h>
#include <string.h>

#include "fixtures.h"
#include "matrix_file.h"
#include "serial_check.h"

static void splice(byte_string *bytes, size_t at, size_t removed, const void *added, size_t count) {
    if (removed > bytes->size - at) removed = bytes->size - at;
    if (bytes->size + count > sizeof bytes->data / 2) return;
    memmove(bytes->data + at + count, bytes->data + at + removed, bytes->size - at - removed);
    memcpy(bytes->data + at, added, count);
    bytes->size += count - removed;
}

static void mutate(byte_string *bytes, uint64_t *seed) {
    static const char *const words[] = {"0",
                                        "-1",
                                        "2147483647",
                                        "2147483648",
                                        "9223372036854775807",
                                        "99999999999999999999",
                                        "1e308",
                                        "1e-999",
                                        "nan",
                                        "\n",
                                        "\r",
                                        " ",
                                        "%",
                                        ".",
                                        "D",
                                        "(",
                                        ")",
                                        "9P",
                                        "9X",
                                        "\x7f\xff\xff\xff",
                                        "\xff\xff\xff\xff",
                                        "symmetric",
                                        "complex",
                                        "array"};
    size_t at = random_below(seed, bytes->size + 1), length = random_below(seed, 12);
    unsigned char byte = (unsigned char)random_below(seed, 256), digit = '0' + byte % 5, small = byte % 4;
    const char *word = words[random_below(seed, sizeof words / sizeof *words)];
    byte_string other = fixture_bytes(&fixtures[random_below(seed, fixture_count)]);
    switch (random_below(seed, 8)) {
    case 0: splice(bytes, at, 1, &byte, 1); break;
    case 1: splice(bytes, at, 1, &digit, 1); break;
    case 2: splice(bytes, at, 1, &small, 1); break;
    case 3: splice(bytes, at, length, "", 0); break;
    case 4: splice(bytes, at, 0, word, strlen(word)); break;
    case 5: splice(bytes, at, strlen(word), word, strlen(word)); break;
    case 6: splice(bytes, at, length, other.data + random_below(seed, other.size), 2 * length); break;
    default: bytes->size = at;
    }
}

static bool all_finite(const double *values, int64_t count) {
    for (int64_t k = 0; k < count; k++)
        if (!isfinite(values[k])) return false;
    return true;
}

static bool sound_matrix(const file_matrix *A) {
    if (A->rows < 1 || A->row_start[0] != 0) return false;
    for (int64_t i = 0; i < A->rows; i++) {
        if (A->row_start[i + 1] <= A->row_start[i]) return false;
        for (int64_t k = A->row_start[i], last = -1; k < A->row_start[i + 1]; last = A->column[k++])
            if (A->column[k] <= last || A->column[k] >= A->rows) return false;
    }
    return all_finite(A->value, A->row_start[A->rows] * value_width(A->is_complex));
}

static bool sound_vectors(const file_vectors *b, int64_t rows) {
    return !b->count ||
           (b->rows == rows && all_finite(b->value, rows * b->count * value_width(b->is_complex)));
}

/* Returns whether the file was accepted. */
static bool read_mutant(const fixture *f, uint64_t *seed, long round) {
    byte_string bytes = fixture_bytes(f);
    for (size_t k = random_below(seed, 3) + 1; k > 0; k--) mutate(&bytes, seed);
    if (random_below(seed, 8) == 0) {
        bytes = compressed(&bytes, GZIP);
        if (random_below(seed, 2)) mutate(&bytes, seed);
    }
    const char *path = scratch_file(bytes.data, bytes.size);
    file_scalar scalar = random_below(seed, 4)
                             ? FILE_SCALAR_AUTO
                             : (file_scalar)(1 + random_below(seed, FILE_SCALAR_SINGLE_COMPLEX));
    char message[FILE_MESSAGE_SIZE];
    file_matrix A = {0};
    file_vectors b;
    bool as_vectors = random_below(seed, 4) == 0;
    bool read = as_vectors ? read_vector_file(path, scalar, f->rows, &b, message)
                           : read_matrix_file(path, scalar, FILE_WHOLE, &A, &b, message);
    if (read)
        CHECK(as_vectors ? b.count && sound_vectors(&b, f->rows)
                         : sound_matrix(&A) && sound_vectors(&b, A.rows),
              "round %ld", round);
    else
        CHECK(strstr(message, path) == message && !strstr(message, "no memory") && !strchr(message, '\n') &&
                  !A.value && !b.value,
              "round %ld: %s", round, message);
    free_file_matrix(&A);
    free_file_vectors(&b);
    return read;
}

int main(int argc, char **argv) {
    long rounds = argc > 1 ? strtol(argv[1], NULL, 10) : 10000, accepted = 0;
    uint64_t seed = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
    for (long round = 0; round < rounds; round++)
        accepted += read_mutant(&fixtures[round % fixture_count], &seed, round);
    CHECK(accepted > rounds / 100 && accepted < rounds / 2, "%ld of %ld mutants were accepted", accepted,
          rounds);
    return serial_test_end();
}
