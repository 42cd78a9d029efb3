#include "output_file.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "text.h"

enum { MOST_LINKS = 40 };

static const int stop_signals[] = {SIGINT, SIGTERM, SIGHUP};
enum { STOP_SIGNALS = sizeof stop_signals / sizeof *stop_signals };

static struct {
    const output_file *outputs;
    int count;
    pthread_t writer;
} watched;

/* The clean-up runs on the writer's thread, which can therefore put it off while it changes a name. */
static void discard_and_stop(int number) {
    if (!pthread_equal(pthread_self(), watched.writer)) {
        pthread_kill(watched.writer, number);
        return;
    }
    for (int k = 0; k < watched.count; k++)
        if (watched.outputs[k].temporary[0]) unlink(watched.outputs[k].temporary);
    signal(number, SIG_DFL);
    raise(number);
}

/* Open MPI's launcher kills all ranks outright as soon as one has ended. */
static void wait_and_stop(int number) {
    enum { MILLISECONDS = 500 };
    poll(NULL, 0, MILLISECONDS);
    signal(number, SIG_DFL);
    raise(number);
}

static void handle_stop_signals(void (*handler)(int)) {
    struct sigaction ours = {.sa_handler = handler, .sa_flags = SA_RESTART}, before;
    sigemptyset(&ours.sa_mask);
    for (int k = 0; k < STOP_SIGNALS; k++) /* one that is ignored, as under nohup, stays so */
        if (!sigaction(stop_signals[k], NULL, &before) && before.sa_handler != SIG_IGN)
            sigaction(stop_signals[k], &ours, NULL);
}

void output_discard_on_signals(const output_file *outputs, int count) {
    watched.outputs = outputs;
    watched.count = count;
    watched.writer = pthread_self();
    handle_stop_signals(discard_and_stop);
}

void output_wait_on_signals(void) { handle_stop_signals(wait_and_stop); }

/* Returns the mask to go back to. */
static sigset_t hold_signals(void) {
    sigset_t held, before;
    sigemptyset(&held);
    for (int k = 0; k < STOP_SIGNALS; k++) sigaddset(&held, stop_signals[k]);
    pthread_sigmask(SIG_BLOCK, &held, &before);
    return before;
}

static bool cannot_write(const output_file *out, char *message) {
    return refuse(message, "%.1024s: cannot write it: %s", out->path, strerror(errno));
}

static bool fail_with(int reason) {
    errno = reason;
    return false;
}

static bool same_file(const struct stat *a, const struct stat *b) {
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool is_open_as(const struct stat *file, FILE *stream) {
    struct stat open;
    return !fstat(fileno(stream), &open) && same_file(file, &open);
}

/* The length of the path up to and with its last slash. */
static int folder_length(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? (int)(slash - path) + 1 : 0;
}

static bool join(char path[PATH_MAX], const char *start, int length, const char *end) {
    char joined[PATH_MAX];
    if (snprintf(joined, PATH_MAX, "%.*s%s", length, start, end) >= PATH_MAX) return fail_with(ENAMETOOLONG);
    memcpy(path, joined, strlen(joined) + 1);
    return true;
}

static bool resolve_folder(char path[PATH_MAX]) {
    char folder[PATH_MAX], real[PATH_MAX];
    int length = folder_length(path);
    return join(folder, path, length, ".") && realpath(folder, real) &&
           join(real, real, PATH_MAX, real[1] ? "/" : "") && join(path, real, PATH_MAX, path + length);
}

/* Follows links, also to a file that is not there yet, so that the rename keeps them. A link that stands for
 * an open descriptor leaves no target. */
static bool find_target(const char *path, char target[PATH_MAX]) {
    if (!join(target, "", 0, path)) return false;
    for (int hops = 0; hops < MOST_LINKS; hops++) {
        if (!resolve_folder(target)) return false;
        if (!strncmp(target, "/proc/", 6) || !strncmp(target, "/dev/fd/", 8)) {
            target[0] = 0;
            return access(path, W_OK) == 0;
        }
        char link[PATH_MAX];
        ssize_t length = readlink(target, link, sizeof link - 1);
        if (length < 0) return true;
        link[length] = 0;
        if (!join(target, target, link[0] == '/' ? 0 : folder_length(target), link)) return false;
    }
    return fail_with(ELOOP);
}

static bool create_temporary(output_file *out) {
    sigset_t before = hold_signals();
    bool named = join(out->temporary, out->target, folder_length(out->target), ".tlsolve-XXXXXX");
    int descriptor = named ? mkstemp(out->temporary) : -1;
    if (descriptor < 0) out->temporary[0] = 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (descriptor < 0) return false;
    fchmod(descriptor, out->mode); /* some file systems have no modes */
    out->stream = fdopen(descriptor, "w");
    if (!out->stream) close(descriptor);
    return out->stream != NULL;
}

static mode_t mode_of_new_files(void) {
    mode_t mask = umask(0);
    umask(mask);
    return 0666 & ~mask;
}

static bool locate(output_file *out) {
    struct stat file;
    bool dash = !strcmp(out->path, "-"), exists = !dash && !stat(out->path, &file);
    if (dash || (exists && is_open_as(&file, stdout)))
        out->standard = stdout;
    else if (exists && is_open_as(&file, stderr))
        out->standard = stderr;
    if (out->standard) return true;
    if (exists ? access(out->path, W_OK) != 0 : errno != ENOENT) return false;
    if (exists && !S_ISREG(file.st_mode)) return !S_ISDIR(file.st_mode) || fail_with(EISDIR);
    out->mode = exists ? file.st_mode & 0777 : mode_of_new_files();
    return find_target(out->path, out->target) && (!out->target[0] || create_temporary(out));
}

bool output_prepare(output_file *out, const char *path, char message[FILE_MESSAGE_SIZE]) {
    *out = (output_file){.path = path};
    bool good = !path || locate(out) || cannot_write(out, message);
    output_discard(out);
    return good;
}

bool output_replaces(const output_file *out, const char *path) {
    struct stat ours, theirs;
    if (!out->path || !path || stat(out->path, &ours) || !S_ISREG(ours.st_mode)) return false;
    return strcmp(path, "-") != 0 ? !stat(path, &theirs) && same_file(&ours, &theirs)
                                  : is_open_as(&ours, stdin);
}

bool output_open(output_file *out, char message[FILE_MESSAGE_SIZE]) {
    if (!out->path) return true;
    if (out->target[0])
        create_temporary(out);
    else
        out->stream = out->standard ? out->standard : fopen(out->path, "a");
    return out->stream || cannot_write(out, message);
}

bool output_close(output_file *out, char message[FILE_MESSAGE_SIZE]) {
    if (!out->stream) return true;
    bool good =
        !fflush(out->stream) && !ferror(out->stream) && (!out->target[0] || !fsync(fileno(out->stream)));
    if (!good) cannot_write(out, message);
    if (!out->standard && fclose(out->stream) && good) good = cannot_write(out, message);
    out->stream = NULL;
    return good;
}

bool output_commit(output_file *outputs, int count, char message[FILE_MESSAGE_SIZE]) {
    sigset_t before = hold_signals();
    bool good = true;
    for (output_file *out = outputs; good && out < outputs + count; out++) {
        good = !out->temporary[0] || !rename(out->temporary, out->target) || cannot_write(out, message);
        if (good) out->temporary[0] = 0;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return good;
}

bool flush_standard_output(char message[FILE_MESSAGE_SIZE]) {
    return output_close(&(output_file){.path = "standard output", .standard = stdout, .stream = stdout},
                        message);
}

void output_discard(output_file *out) {
    if (out->stream && !out->standard) fclose(out->stream);
    if (out->temporary[0]) unlink(out->temporary);
    out->stream = NULL;
    out->temporary[0] = 0;
}
