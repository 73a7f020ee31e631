"""The solver's only threads. A team shares the work of one solve or one pass, and ends with it.

A product takes tens of microseconds, too little for Python's threads. OpenMP would hang in a forked
child, and BLAS cannot take a list of columns.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free, malloc

from .loops cimport idx


cdef void wait_for(PyThread_type_lock lock) noexcept nogil:
    cdef idx _spin
    for _spin in range(SPINS):
        if PyThread_acquire_lock(lock, 0):
            return
    PyThread_acquire_lock(lock, 1)


cdef void serve(void* argument) noexcept nogil:
    cdef Worker* worker = <Worker*> argument
    while True:
        wait_for(worker.begin)
        if worker.task == NULL:
            break
        worker.task(worker.job, worker.part, worker.n_parts)
        PyThread_release_lock(worker.end)
    dismiss(worker)


cdef void dismiss(Worker* worker) noexcept nogil:
    if worker.begin != NULL:
        PyThread_free_lock(worker.begin)
    if worker.end != NULL:
        PyThread_free_lock(worker.end)
    free(worker)


@cython.final
cdef class Team:
    """The calling thread, and as many workers as could be started."""

    def __init__(self, idx limit=1, bint beside_others=False):
        self.limit = LARGEST_TEAM
        self.shrink(limit, beside_others)

    def shrink(self, idx limit, bint beside_others):
        """`beside_others` says that other solves are running on the other cores."""
        self.limit = min(limit, self.limit)
        self.serial_blas = self.limit > 1 or beside_others

    def __dealloc__(self):
        cdef idx k
        for k in range(self.n_workers):  # no waiting: in a forked child they do not exist
            self.workers[k].task = NULL
            PyThread_release_lock(self.workers[k].begin)

    cdef void grow(self, idx size) noexcept:
        cdef Worker* worker
        while self.n_workers + 1 < min(size, self.limit):
            worker = <Worker*> malloc(sizeof(Worker))
            if worker == NULL:
                return
            worker.begin, worker.end = PyThread_allocate_lock(), PyThread_allocate_lock()
            if (worker.begin == NULL or worker.end == NULL
                    or not PyThread_acquire_lock(worker.begin, 0)
                    or not PyThread_acquire_lock(worker.end, 0)
                    or PyThread_start_new_thread(serve, worker) == <unsigned long> -1):
                dismiss(worker)
                return
            self.workers[self.n_workers] = worker
            self.n_workers += 1

    cdef idx run(self, Task task, void* job, double entries) noexcept nogil:
        """Call task(job, part, n_parts) for each part, and return n_parts: as many as pay."""
        cdef double size = min(self.n_workers + 1, self.limit)
        cdef idx k, n_parts = <idx> max(1., min(size, entries / ENTRIES_PER_PART))
        cdef Worker* worker
        for k in range(1, n_parts):
            worker = self.workers[k - 1]
            worker.task, worker.job, worker.part, worker.n_parts = task, job, k, n_parts
            PyThread_release_lock(worker.begin)
        task(job, 0, n_parts)
        for k in range(1, n_parts):
            wait_for(self.workers[k - 1].end)
        return n_parts


cdef void call_python(void* argument, idx part, idx n_parts) noexcept with gil:
    tasks, errors = <object> argument
    try:
        for task in tasks[part::n_parts]:
            task()
    except BaseException as error:
        errors.append(error)


def run_together(list tasks):
    """Call each task on a thread of its own, as far as threads can be had."""
    cdef Team team = Team(len(tasks))
    job = (tasks, [])
    team.grow(len(tasks))
    with nogil:
        team.run(call_python, <void*> job, INFINITY)
    if job[1]:
        raise job[1].pop()
