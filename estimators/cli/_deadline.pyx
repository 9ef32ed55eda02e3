"""A time limit that starts at Ctrl-C, and needs no GIL. Windows has no such timer."""

cdef extern from *:
    """
    #ifdef _WIN32
    static void chain_handler(double seconds, int status) {}
    #else
    #include <signal.h>
    #include <sys/time.h>
    #include <unistd.h>

    static PyOS_sighandler_t python_handler;
    static volatile sig_atomic_t started;
    static struct itimerval limit;
    static int exit_status;

    static void on_timer(int number) { _exit(exit_status); }

    static void on_interrupt(int number) {
        if (!started) {
            started = 1;
            signal(SIGALRM, on_timer);
            setitimer(ITIMER_REAL, &limit, NULL);
        }
        python_handler(number);
    }

    static void chain_handler(double seconds, int status) {
        limit.it_value.tv_sec = (time_t) seconds;
        limit.it_value.tv_usec = (suseconds_t) (1e6 * (seconds - (time_t) seconds));
        exit_status = status;
        if (PyOS_getsig(SIGINT) != on_interrupt) {
            python_handler = PyOS_getsig(SIGINT);
            PyOS_setsig(SIGINT, on_interrupt);
        }
    }
    #endif
    """
    void chain_handler(double seconds, int status)


def exit_after_interrupt(double seconds, int status):
    """Python must be handling SIGINT, and it goes on doing so."""
    chain_handler(seconds, status)
