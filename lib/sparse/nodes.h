/* Nodes: runs of rows that belong to one point of a mesh. */
#ifndef TLI_NODES_H
#define TLI_NODES_H

#include "sparse/pattern.h"

/* Collective. The unknowns for each node, judged by A's sorted pattern; 1 if there is no sign of any. */
int tli_detect_block(const tli_sparse *A);

#endif
