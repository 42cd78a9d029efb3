/* The state of GMRES, which gcrodr.c shares. */
#ifndef TLI_KRYLOV_GMRES_H
#define TLI_KRYLOV_GMRES_H

#include "krylov/recycle.h"

typedef struct {
    scalar *h;      /* of H, rotated into the triangle R */
    scalar *defect; /* (v_i, v_{j+1}) - delta, for i <= j + 1 */
    scalar cosine;  /* the rotation [conj(c) s; -s c] that clears h[j + 1] */
    double sine;
    double estimate; /* of the residual before this column */
} column;

typedef struct {
    int kept;       /* the most columns for which Z is kept */
    bool has_z;     /* this cycle has no more than those */
    int columns;    /* so far in this cycle */
    int leading;    /* of them, that are recycled directions; v and z begin with those */
    bool weighted;  /* the inner product in which those are orthonormal */
    bool closed;    /* the cycle can take no more of them */
    double target;  /* for the estimate */
    double waiting; /* the length that the last vector will have after its subtraction; 0 once that is done */
    column *column;
    scalar **v, **z;
    scalar *g;            /* beta e1, rotated; relative to b */
    scalar *dot, *factor; /* work space, as is `term` */
    const scalar **term;
} gmres;

static inline const scalar *const *basis(const gmres *m) { return (const scalar *const *)m->v; }

/* Puts the recycled directions before the cycle's first vector, which is the residual over its length. */
void FN(gcrodr_begin_cycle)(solver *s);
/* Replaces the directions by the best of the cycle's whole space. The last vector must be finished. */
void FN(gcrodr_harvest)(solver *s);

#endif
