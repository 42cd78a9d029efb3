/* One set-up and solve of a model problem, on real ranks or on simulated ones. */
#ifndef TEST_TRIAL_H
#define TEST_TRIAL_H

#include "base/comm.h"
#include "boxes.h"

typedef struct {
    box_grid grid;
    const char *options;
} trial;

/* Reads EQUATION BOX BOXES [OPTIONS], or prints the usage. */
bool read_trial(int count, char **words, trial *t);
/* Collective. With `prints`, rank 0 writes the figures as a line of JSON. Returns the library's status. */
int run_trial(tli_comm comm, int rank, const trial *t, bool prints);

#endif
