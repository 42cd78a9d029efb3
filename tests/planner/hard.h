/* Matrices of the kinds that defeat multigrid, a fixed search, or both. */
#ifndef TEST_HARD_H
#define TEST_HARD_H

#include "problems.h"

/* curl curl + mass on the inner edges of n^3 cells. The mass is `core` in the middle and `air` elsewhere. */
matrix curl_curl(int n, double core, double air);
/* Trilinear elasticity on nx x ny x nz cells of height `thickness`, clamped at x = 0. */
matrix cantilever(int nx, int ny, int nz, double thickness, double poisson_ratio);
/* Diffusion on n^2 cells, where random patches conduct `contrast` times as well. */
matrix patches(int n, double contrast, uint64_t seed);
/* A grid, and rows that each couple to about `degree` random points of it. */
matrix hubs(int n, int degree, uint64_t seed);
/* A shifted graph Laplacian whose degrees follow a power law. */
matrix power_law(int rows, uint64_t seed);
/* Five random entries in each row, and a random diagonal. */
matrix random_sparse(int rows, uint64_t seed);
/* The Laplacian on n^2 points with so many points to a wavelength, and damping unless that is 0. */
matrix helmholtz(int n, double points_per_wavelength, double damping);
/* Convection that turns about the centre, by central differences, at this cell Peclet number. */
matrix vortex(int n, double peclet);
/* Stokes on a staggered n^2 grid, where the viscosity is `contrast` in a disc. One pressure is pinned. */
matrix stokes(int n, double contrast);
/* A late step of an interior point method: [H + D, B^T; B, -delta], where D spans so many decades. */
matrix interior_point(int n, double decades, uint64_t seed);
/* Column j times unit[j], and with `rows_too` row j as well. */
matrix in_units(matrix A, const double *unit, bool rows_too);
/* From 10^-decades to 10^decades. */
double *random_units(int count, double decades, uint64_t seed);

#endif
