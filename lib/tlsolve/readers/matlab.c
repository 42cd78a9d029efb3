/* MATLAB's files, of versions 5 to 7.3, through matio. The arrays that count are the variables, and the
 * fields of variables that are structures, such as the SuiteSparse collection's Problem.A and Problem.b. */
#include <inttypes.h>
#include <math.h>
#include <matio.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "formats.h"

const char matlab_advice[] = "in MATLAB's format, but damaged, or not a plain file: it cannot be read from a "
                             "pipe or an archive, or when compressed";

typedef struct {
    int count;
    matvar_t **at; /* their headers; the values are read on demand */
    mat_t *file;
    bool is_partial; /* matio has given up on a variable, and so on those after it */
} variable_list;

typedef struct {
    matvar_t *array; /* a variable, or a field of one */
    int merit;
    const char *rival; /* the name of another array of that merit */
} choice;

/* How well an array suits; 0 for not at all. */
typedef int judge(const matvar_t *array, const entry_list *E);

/* matio reports some faults to its log only, and the log takes no pointer of ours. It also complains of
 * objects, strings and function handles, so only what it says of the wanted arrays counts. */
static char complaint[256];

#if MATIO_VERSION >= 1527
typedef const char *log_text;
#else
typedef char *log_text;
#endif

static void note_complaint(int level, log_text text) {
    if (level <= MATIO_LOG_LEVEL_CRITICAL && !*complaint) snprintf(complaint, sizeof complaint, "%s", text);
}

static bool damaged(source *s) {
    complaint[strcspn(complaint, "\n")] = 0;
    return source_fail(s, "the MATLAB file is cut off or corrupt%s%s", *complaint ? ": " : "", complaint);
}

static const char *name_of(const matvar_t *array) { return array->name ? array->name : ""; }
static bool is_named(const matvar_t *array, const char *name) { return !strcmp(name_of(array), name); }

static bool is_numeric(const matvar_t *array) {
    return array && array->rank == 2 && array->dims && array->class_type >= MAT_C_SPARSE &&
           array->class_type <= MAT_C_UINT64;
}

static int judge_matrix(const matvar_t *array, const entry_list *E) {
    (void)E;
    bool square = array->dims[0] == array->dims[1], sparse = array->class_type == MAT_C_SPARSE;
    if (is_named(array, "A")) return 3;
    return !square || array->dims[0] < 2 ? 0 : sparse ? 2 : 1;
}

static int judge_own_rhs(const matvar_t *array, const entry_list *E) {
    (void)E;
    return is_named(array, "b") ? 2 : is_named(array, "rhs");
}

static int judge_vectors(const matvar_t *array, const entry_list *E) {
    size_t rows = array->dims[0], columns = array->dims[1], wanted = (size_t)E->wanted_rows;
    if (E->role == RIGHT_HAND_SIDES && judge_own_rhs(array, E)) return 2 + judge_own_rhs(array, E);
    if (E->role == COORDINATES) return rows > 1 && wanted % rows == 0 && (columns == 2 || columns == 3);
    return rows != columns && (rows == wanted || (rows == 1 && columns == wanted));
}

static void consider(matvar_t *array, judge *merit_of, const entry_list *E, choice *best) {
    int merit = is_numeric(array) ? merit_of(array, E) : 0;
    if (merit > best->merit)
        *best = (choice){array, merit, NULL};
    else if (merit && merit == best->merit)
        best->rival = name_of(array);
}

static choice choose(const variable_list *list, judge *merit_of, const entry_list *E) {
    choice best = {0};
    for (int k = 0; k < list->count; k++) {
        matvar_t *variable = list->at[k];
        consider(variable, merit_of, E, &best);
        bool has_fields = variable->class_type == MAT_C_STRUCT && variable->data && variable->nbytes;
        for (unsigned field = 0; has_fields && field < Mat_VarGetNumberOfFields(variable); field++)
            consider(Mat_VarGetStructFieldByIndex(variable, field, 0), merit_of, E, &best);
    }
    return best;
}

/* NaN for a type that is no number. */
static double number_at(enum matio_types type, const void *data, size_t k) {
    switch (type) {
    case MAT_T_DOUBLE: return ((const double *)data)[k];
    case MAT_T_SINGLE: return ((const float *)data)[k];
    case MAT_T_INT8: return ((const int8_t *)data)[k];
    case MAT_T_UINT8: return ((const uint8_t *)data)[k];
    case MAT_T_INT16: return ((const int16_t *)data)[k];
    case MAT_T_UINT16: return ((const uint16_t *)data)[k];
    case MAT_T_INT32: return ((const int32_t *)data)[k];
    case MAT_T_UINT32: return ((const uint32_t *)data)[k];
    case MAT_T_INT64: return (double)((const int64_t *)data)[k];
    case MAT_T_UINT64: return (double)((const uint64_t *)data)[k];
    default: return NAN;
    }
}

/* Adds value k of `data`, unless it is zero. */
static bool add_value(source *s, const matvar_t *array, const void *data, size_t k, int64_t i, int64_t j,
                      entry_list *E) {
    const mat_complex_split_t *parts = data;
    if (!data || (E->is_complex && (!parts->Re || !parts->Im))) return damaged(s);
    double value[2] = {number_at(array->data_type, E->is_complex ? parts->Re : data, k),
                       E->is_complex ? number_at(array->data_type, parts->Im, k) : 0};
    if (!isfinite(value[0]) || !isfinite(value[1]))
        return source_fail(s, "%.64s(%" PRId64 ", %" PRId64 ") is NaN or Inf", name_of(array), i + 1, j + 1);
    return (value[0] == 0 && value[1] == 0) || add_entry(s, E, i, j, value);
}

static bool add_sparse(source *s, const matvar_t *array, entry_list *E) {
    const mat_sparse_t *columns = array->data;
    if (!columns || !columns->jc || columns->njc != E->columns + 1) return damaged(s);
    for (int64_t j = 0; j < E->columns; j++) {
        size_t first = columns->jc[j], end = columns->jc[j + 1];
        if (end < first || end > columns->nir || end > columns->ndata) return damaged(s);
        for (size_t k = first; k < end; k++) {
            if (!columns->ir || columns->ir[k] >= E->rows) return damaged(s);
            if (!add_value(s, array, columns->data, k, columns->ir[k], j, E)) return false;
        }
    }
    return true;
}

static bool add_dense(source *s, const matvar_t *array, entry_list *E) {
    int64_t count = E->rows * E->columns;
    if (array->nbytes < (size_t)count * Mat_SizeOf(array->data_type)) return damaged(s);
    for (int64_t k = 0; k < count; k++)
        if (!add_value(s, array, array->data, (size_t)k, k % E->rows, k / E->rows, E)) return false;
    return true;
}

static int64_t extent(size_t dimension) {
    return dimension > FILE_MAX_ROWS ? FILE_MAX_ROWS + 1 : (int64_t)dimension;
}

/* Checks the shape before matio reads any values. */
static bool read_array(source *s, const variable_list *list, const choice *chosen, entry_list *E) {
    matvar_t *array = chosen->array;
    if (chosen->rival)
        return source_fail(s,
                           "both '%.64s' and '%.64s' may be meant; save one alone, or name the matrix A and "
                           "the right-hand side b",
                           name_of(array), chosen->rival);
    bool sparse = array->class_type == MAT_C_SPARSE;
    if (!set_shape(s, E, extent(array->dims[0]), extent(array->dims[1])) ||
        (!sparse && !check_entry_count(s, E->rows * E->columns)))
        return false;
    complaint[0] = 0;
    if (Mat_VarReadDataAll(list->file, array) || *complaint) return damaged(s);
    E->is_complex = array->isComplex;
    return sparse ? add_sparse(s, array, E) : add_dense(s, array, E);
}

static bool read_variables(source *s, const variable_list *list, entry_list *E, entry_list *rhs) {
    choice first = choose(list, E->wanted_rows ? judge_vectors : judge_matrix, E);
    if (list->is_partial && !(first.array && is_named(first.array, E->wanted_rows ? "b" : "A")))
        return damaged(s);
    if (!first.array)
        return source_fail(s, "the MATLAB file holds no %s",
                           E->wanted_rows ? "array whose rows suit the matrix" : "square matrix");
    if (!read_array(s, list, &first, E)) return false;
    choice b = E->wanted_rows ? (choice){0} : choose(list, judge_own_rhs, E);
    if (!b.array && !E->wanted_rows && list->is_partial)
        source_warn(s, "not all variables could be read, so a right-hand side among them is missed");
    if (!b.array || b.array == first.array) return true;
    size_t rows = b.array->dims[0], columns = b.array->dims[1];
    if (extent(rows) != E->rows && (rows != 1 || extent(columns) != E->rows)) {
        source_warn(s, "'%s' is %zu by %zu, and is ignored", name_of(b.array), rows, columns);
        return true;
    }
    rhs->wanted_rows = E->rows;
    return read_array(s, list, &b, rhs);
}

/* Whether so many bytes from `place` on are a whole zlib stream with the right checksum. */
static bool is_sound_stream(int descriptor, off_t place, off_t length) {
    enum { BLOCK = 1 << 15 };
    unsigned char in[BLOCK], out[BLOCK];
    z_stream z = {0};
    int status = inflateInit(&z);
    for (off_t end = place + length; status == Z_OK;) {
        if (!z.avail_in) {
            ssize_t got = pread(descriptor, in, end - place < BLOCK ? (size_t)(end - place) : BLOCK, place);
            z.next_in = in;
            z.avail_in = got > 0 ? (uInt)got : 0;
            place += z.avail_in;
        }
        z.next_out = out;
        z.avail_out = BLOCK;
        status = inflate(&z, Z_NO_FLUSH);
    }
    inflateEnd(&z);
    return status == Z_STREAM_END;
}

static off_t word_at(const unsigned char *bytes, bool little_endian) {
    off_t word = 0;
    for (int k = 0; k < 4; k++) word = word << 8 | bytes[little_endian ? 3 - k : k];
    return word;
}

/* matio makes up the values that a cut has taken from a file of version 5, and tests no checksum. There, each
 * variable starts with its type and its length, in the byte order that the end of the header shows. */
static bool check_variables(source *s) {
    enum { HEADER = 128, TAG = 8 };
    const unsigned char *bytes = source_bytes(s, HEADER);
    if (!bytes) return damaged(s);
    s->bytes = 0;
    bool little_endian = bytes[HEADER - 2] == 'I';
    off_t end = HEADER;
    for (unsigned char tag[TAG]; pread(s->descriptor, tag, TAG, end) == TAG;) {
        off_t type = word_at(tag, little_endian), length = word_at(tag + TAG / 2, little_endian);
        if (type == MAT_T_COMPRESSED && !is_sound_stream(s->descriptor, end + TAG, length)) return damaged(s);
        end += TAG + length;
    }
    struct stat file;
    return (!fstat(s->descriptor, &file) && end <= file.st_size) || damaged(s);
}

static bool list_variables(source *s, variable_list *list) {
    list->at = calloc(FILE_MAX_MEMBERS, sizeof *list->at);
    if (!list->at) return source_fail(s, "no memory to read it");
    while ((list->at[list->count] = Mat_VarReadNextInfo(list->file))) {
        complaint[0] = 0;
        if (++list->count == FILE_MAX_MEMBERS)
            return source_fail(s, "the file is past the limit of %d variables", FILE_MAX_MEMBERS - 1);
    }
    list->is_partial = *complaint;
    return true;
}

bool read_matlab(source *s, entry_list *E, entry_list *rhs) {
    /* matio would take any other file for version 4, which has no header, and allocate what it seems to
     * claim. */
    if (strncmp(s->next, MATLAB_START, strlen(MATLAB_START)) != 0 || s->is_archive || s->origin != 0)
        return false;
    Mat_LogInitFunc("tlsolve", note_complaint);
    variable_list list = {.file =
                              Mat_Open(strcmp(s->path, "-") != 0 ? s->path : "/dev/stdin", MAT_ACC_RDONLY)};
    if (!list.file) return false;
    complaint[0] = 0;
    bool good = (Mat_GetVersion(list.file) != MAT_FT_MAT5 || check_variables(s)) &&
                list_variables(s, &list) && read_variables(s, &list, E, rhs);
    for (int k = 0; k < list.count; k++) Mat_VarFree(list.at[k]);
    free(list.at);
    Mat_Close(list.file);
    return good;
}
