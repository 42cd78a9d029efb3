/* The assembly of fronts from A's entries and from their children's Schur complements.
 *
 * A front is assembled in two steps. Its summed rows and columns come first. Its own Schur complement is
 * then computed where it will wait for the parent, and the children's are added to it. So no complement is
 * cleared or copied. */
#ifndef TLI_ASSEMBLY_H
#define TLI_ASSEMBLY_H

#include "factor/front.h"

/* An entry of A, by labels. */
typedef struct {
    int row, column;
    stored value;
} tli_original;

/* A front reads its pivots' rows in A itself. Only an unsymmetric matrix needs more: the entries of their
 * columns that lie in later fronts' rows. */
typedef struct {
    const int *start, *column;
    const scalar *value;
    const int *label;
    int *below_start; /* by front */
    tli_original *below;
} tli_originals;

/* A Schur complement that waits for its parent, in strips as a front is. Its first `delayed` rows and columns
 * failed as pivots. The labels of the others ascend. */
typedef struct {
    int size, delayed;
    int inside; /* so many of its first rows and columns are summed in the parent */
    stored **column;
    int *label;          /* of the rows; the parent turns them into its own row numbers */
    int *delayed_column; /* labels */
    size_t stacked;      /* its bytes on the stack, if it is not in `own` */
    tli_arena own;
} tli_contribution;

/* Two stacks that grow from the ends of one array. A front's complement goes on one of them and its
 * children's on the other, so each is freed from the top. What does not fit goes into an arena. */
typedef struct {
    char *base;
    size_t room, used[2];
} tli_stacks;

/* One thread's workspace, and the front that it works on. */
typedef struct {
    const tli_ordering *ordering;
    const tli_originals *originals;
    tli_contribution *contribution; /* by front */

    tli_stacks stacks;
    int *place;     /* of each label in the front */
    uint64_t *seen; /* a bit for each label; zero between fronts */
    int *words;     /* those of `seen` that are not zero */

    int number, side; /* of the front, and of the stack for its complement */
    tli_front front;
    tli_arena spill; /* what the stack had no room for */
    size_t stacked;  /* the front's bytes on its children's stack */
    bool own_strips; /* each strip of the front is an allocation from `spill` */
} tli_assembler;

/* Sets up the front a->number, with its summed rows and columns complete. */
int PN(assemble_summed)(tli_assembler *a);
/* Makes the front's contribution, on the stack only if `may_stack`, and frees its children's. */
int PN(assemble_contribution)(tli_assembler *a, int pivots, bool may_stack);
/* Frees a strip of the front early, if that is possible. */
void PN(drop_strip)(tli_assembler *a, int strip);
void PN(drop_front)(tli_assembler *a);

#endif
