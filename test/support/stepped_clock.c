/* Preloaded into a process, this sets its system clock back by the seconds in the file $CLOCK_STEP, as NTP might. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

static long none;
static volatile long *seconds = &none;

__attribute__((constructor)) static void map_file(void) {
    seconds = mmap(NULL, sizeof none, PROT_READ, MAP_SHARED, open(getenv("CLOCK_STEP"), O_RDONLY), 0);
}

#define REAL(name)                 \
    static __typeof__(name) *real; \
    if (!real) real = dlsym(RTLD_NEXT, #name)

int clock_gettime(clockid_t clock, struct timespec *time) {
    REAL(clock_gettime);
    int status = real(clock, time);
    if (clock == CLOCK_REALTIME) time->tv_sec -= *seconds;
    return status;
}

/* The kernel's clock has not moved, so deadlines on the system clock are moved forward again. */
static struct timespec unstepped(const struct timespec *deadline) {
    struct timespec moved = *deadline;
    if (moved.tv_sec > 1000000000) moved.tv_sec += *seconds;
    return moved;
}

int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline) {
    REAL(pthread_mutex_timedlock);
    struct timespec moved = unstepped(deadline);
    return real(mutex, &moved);
}

int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *deadline) {
    REAL(pthread_cond_timedwait);
    struct timespec moved = unstepped(deadline);
    return real(condition, mutex, &moved);
}

int sem_timedwait(sem_t *semaphore, const struct timespec *deadline) {
    REAL(sem_timedwait);
    struct timespec moved = unstepped(deadline);
    return real(semaphore, &moved);
}
