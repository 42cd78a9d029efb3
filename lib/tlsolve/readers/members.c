/* Members are judged by their headers, and then by the names of the SuiteSparse collection, where NAME_b,
 * NAME_coord and other files NAME_... go with the matrix NAME. */
#include "members.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "formats.h"

typedef struct {
    char *name;
    bool suits, lacks_banner;
} member;

typedef struct {
    int count;
    member *at;
} member_list;

static const char *base_name(const char *name) {
    const char *slash = strrchr(name, '/');
    return slash ? slash + 1 : name;
}

/* The length of a name without its last extension. */
static size_t stem_length(const char *name) {
    const char *dot = strrchr(base_name(name), '.');
    return dot ? (size_t)(dot - name) : strlen(name);
}

static bool stem_ends_with(const char *name, const char *end) {
    size_t stem = stem_length(name), length = strlen(end);
    return stem >= length && !strncmp(name + stem - length, end, length);
}

static bool goes_with(const char *name, const char *matrix) {
    size_t stem = stem_length(matrix);
    return !strncmp(name, matrix, stem) && name[stem] == '_';
}

/* Reads the current member's header. Its faults are not the archive's; those of the unpacking come again. */
static bool has_wanted_shape(source *s, file_scalar scalar, const entry_list *wanted) {
    entry_list E = {.wanted_rows = wanted->wanted_rows, .role = wanted->role, .shape_only = true}, rhs = {0};
    read_any_format(s, scalar, &E, &rhs);
    bool suits = E.rows && (!wanted->wanted_rows || E.rows != E.columns || E.rows == 1);
    free_entries(&E);
    free_entries(&rhs);
    s->failed = false;
    s->message[0] = 0;
    return suits;
}

static bool list_members(source *s, file_scalar scalar, const entry_list *wanted, member_list *list) {
    int seen = 0;
    do {
        if (++seen > FILE_MAX_MEMBERS)
            return source_fail(s, "the archive is past the limit of %d files", FILE_MAX_MEMBERS);
        if (*base_name(s->member) == '.') continue; /* such as the ._NAME that macOS adds */
        char *name = strdup(s->member);
        if (!name) return source_fail(s, "no memory to read it");
        if (!source_peek(s, SNIFF_BYTES) && s->failed) {
            free(name);
            return false;
        }
        bool lacks_banner = !wanted->wanted_rows && words_in_triplet(s);
        list->at[list->count++] = (member){name, has_wanted_shape(s, scalar, wanted), lacks_banner};
    } while (source_next_member(s));
    return !s->failed;
}

/* Leaves only those that suit by name too. A member that its name singles out is taken though its header does
 * not suit, so that the reader says what is wrong with it. */
static void judge_names(member_list *list, const entry_list *wanted) {
    static const char *const endings[COLUMN_ROLES] = {[RIGHT_HAND_SIDES] = "_b", [COORDINATES] = "_coord"};
    member *end = list->at + list->count;
    const char *ending = wanted->wanted_rows ? endings[wanted->role] : NULL;
    bool named = false;
    for (member *m = list->at; ending && m < end; m++) named |= stem_ends_with(m->name, ending);
    for (member *m = list->at; named && m < end; m++) m->suits = stem_ends_with(m->name, ending);
    if (list->count == 1) list->at->suits = true;
    if (wanted->wanted_rows) return;

    for (member *m = list->at; m < end; m++) { /* NAME/NAME.mtx */
        const char *base = base_name(m->name);
        size_t stem = stem_length(base), folder = (size_t)(base - m->name);
        bool is_text = !strcmp(base + stem, ".txt");
        m->suits |= !is_text && folder == stem + 1 && !strncmp(m->name, base, stem);
    }
    for (const member *matrix = list->at; matrix < end; matrix++)
        for (member *m = list->at; matrix->suits && m < end; m++)
            m->suits &= !goes_with(m->name, matrix->name);
}

/* NULL after a failure. */
static const char *choose(source *s, const member_list *list, const entry_list *wanted) {
    const char *chosen = NULL,
               *what = wanted->wanted_rows ? "vectors of the matrix's length" : "square matrix";
    bool from_numpy = false;
    for (const member *m = list->at; m < list->at + list->count; m++) {
        from_numpy |= !strcmp(m->name + stem_length(m->name), ".npy");
        if (!m->suits) continue;
        if (chosen) {
            source_fail(s, "the archive holds both %.256s and %.256s; extract the one that is meant", chosen,
                        m->name);
            return NULL;
        }
        chosen = m->name;
    }
    /* The reader says what such a file needs. */
    for (const member *m = list->at; !chosen && m < list->at + list->count; m++)
        if (m->lacks_banner) chosen = m->name;
    if (!chosen && from_numpy)
        source_fail(
            s,
            "the file is an .npz of SciPy or NumPy; convert it with "
            "scipy.io.mmwrite('A.mtx', scipy.sparse.load_npz('A.npz')), or use the Python package twolevel");
    if (!chosen)
        source_fail(s,
                    "the archive holds no %s in a form that can be read there; extract the file that is "
                    "meant, and give that",
                    what);
    return chosen;
}

bool select_member(source *s, file_scalar scalar, const entry_list *wanted, char rhs_member[LONGEST_PATH]) {
    member_list list = {.at = calloc(FILE_MAX_MEMBERS, sizeof *list.at)};
    if (!list.at) return source_fail(s, "no memory to read it");
    const char *chosen = NULL;
    if (list_members(s, scalar, wanted, &list)) {
        judge_names(&list, wanted);
        chosen = choose(s, &list, wanted);
    }
    for (const member *m = list.at; chosen && m < list.at + list.count; m++)
        if (goes_with(m->name, chosen) && stem_ends_with(m->name, "_b") &&
            stem_length(m->name) == stem_length(chosen) + 2)
            snprintf(rhs_member, LONGEST_PATH, "%s", m->name);
    bool good = chosen && (source_select(s, chosen) || source_fail(s, "the archive has changed"));
    for (int k = 0; k < list.count; k++) free(list.at[k].name);
    free(list.at);
    return good;
}
