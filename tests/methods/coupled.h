/* Coupled systems for the tests of method=fields, and the forms in which codes write them. */
#ifndef TEST_METHODS_COUPLED_H
#define TEST_METHODS_COUPLED_H

#include "models.h"

/* The role of a row that is no component of the velocity, the displacement or the saturations. */
enum { PRESSURE = 3, WELL };

typedef struct {
    matrix A;
    int *role;    /* the component, from 0, or one of the above */
    bool *held;   /* rows that `with_walls` will fix */
    double *unit; /* the natural size of each unknown */
} coupled;

typedef struct {
    int nx, ny, nz;
    double viscosity, drag, wind; /* the wind is along x, by central differences */
    bool enclosed;                /* otherwise the end at the greatest x is open */
} flow_shape;

/* On a staggered grid. A cell has the velocities on its upper faces, and then its pressure. */
coupled flow(flow_shape f);
#define FLOW(...) flow((flow_shape){.nx = __VA_ARGS__})

/* Biot's equations on the body of elastic_beam, with a pressure after each node's displacements. It is
 * drained at the greatest x, and slides on the wall y = 0. A small permeability makes it a stabilized Stokes
 * problem. */
coupled porous_body(int nx, int ny, int nz, double permeability);

/* The Jacobian of upwinded flow in a cube, with the pressure second in each cell. Wells follow the cells. */
coupled reservoir(int side, int phases, int wells);

typedef enum { DROPPED, IDENTITY, COLUMNS_KEPT, PENALTY, WALLS } wall_kind;
coupled with_walls(coupled s, wall_kind kind);
/* Row i moves to place[i], or goes if that is negative. */
coupled renumbered(coupled s, const int *place);
/* The pressures go to the end, and with `by_component` the other rows are sorted too. */
coupled by_field(coupled s, bool by_component);
/* Each equation and each unknown of the pressure, or of the rest, is multiplied by its factor. */
typedef struct {
    number other_rows, pressure_rows;
    double other_columns, pressure_columns;
} factors;
coupled rescaled(coupled s, factors f);

#endif
