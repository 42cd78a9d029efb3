/* Tetrahedra that fill a cube of `side` cells of width 1 along each axis.
 *
 * Each cell is cut into six tetrahedra around its vertex of the lowest priority, and each face along the
 * diagonal through its own such vertex. That conforms for any priorities: it is a pulling triangulation.
 * On a regular mesh the priority is the vertex's number, and all cells are cut alike. On an unstructured one
 * it is random, so that an inner vertex has from 6 to 26 neighbours, and inner vertices are displaced too. */
#ifndef BENCH_MESH_H
#define BENCH_MESH_H

#include <stdbool.h>

enum { AXES = 3, CORNERS = 4, TETRAHEDRA_IN_CELL = 6 };

typedef struct {
    int side;
    bool unstructured;
} mesh;

/* A vertex by its place in the lattice, from 0 to `side`. A cell goes by its lowest vertex. */
typedef struct {
    int at[AXES];
} vertex;

typedef struct {
    vertex corner[CORNERS];
    double volume;
    double gradient[CORNERS][AXES]; /* of each corner's hat function */
} tetrahedron;

void vertex_position(const mesh *M, vertex v, double position[AXES]);
void cut_cell(const mesh *M, vertex cell, tetrahedron pieces[TETRAHEDRA_IN_CELL]);

#endif
