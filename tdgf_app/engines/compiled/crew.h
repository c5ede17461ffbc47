/* Shares out tasks of a millisecond among threads, without Python's lock. See crew.py.
 *
 * The file that includes this one defines `Task` first.
 */
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>
#include <time.h>

typedef int Work(const Task *); /* It returns 0 if it fails. */

/* `work` and `tasks` change only while all are finished, so whoever has claimed one may read them. */
typedef struct {
    _Atomic int64_t unclaimed, unfinished, failed;
    Work *work;
    const Task *tasks;
} Board;

int64_t board_size(void) { return sizeof(Board); }

static int do_one(Board *board) {
    int64_t left = board->unclaimed;
    while (left > 0 && !atomic_compare_exchange_weak(&board->unclaimed, &left, left - 1)) continue;
    if (left == 0) return 0;
    if (!board->work(board->tasks + left - 1)) board->failed = 1;
    board->unfinished--;
    return 1;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

/* Until no task has come for so many seconds. While it waits, any other thread may have its core. */
void serve(Board *board, double patience) {
    for (double last = now(); now() - last < patience;)
        if (do_one(board)) last = now();
        else sched_yield();
}

/* The caller works too, so it never waits for a thread that has not begun a task. */
int share(Board *board, Work *work, const Task *tasks, int64_t count) {
    board->work = work, board->tasks = tasks, board->failed = 0;
    board->unfinished = count, board->unclaimed = count;
    while (do_one(board)) continue;
    while (board->unfinished) sched_yield();
    return !board->failed;
}
