// Preloaded into a process whose virtual radio runs in lock-step: makes CLOCK_BOOTTIME the air's
// time, so that the program's own timing code runs as it would on a host that is never slow.

#include <cstdint>
#include <cstdlib>
#include <ctime>
#include <dlfcn.h>

constexpr int64_t NANOS = 1000000000;

// A thread that only reads the radio would run away with the time, so the backend starts none.
[[gnu::constructor]] static void announce() { setenv("LAMPYR_VIRTUAL_TIME", "1", 1); }

extern "C" {

// Set by the module. It lets that many nanoseconds pass, and returns the time.
int64_t (*lampyr_clock_hook)(int64_t) = nullptr;

int clock_gettime(clockid_t clock, timespec *time) noexcept {
    static const auto real =
        reinterpret_cast<decltype(&clock_gettime)>(dlsym(RTLD_NEXT, "clock_gettime"));
    if (clock != CLOCK_BOOTTIME) return real(clock, time);
    const int64_t now = lampyr_clock_hook ? lampyr_clock_hook(0) : 0;
    *time = {now / NANOS, now % NANOS};
    return 0;
}

int clock_nanosleep(clockid_t clock, int flags, const timespec *span, timespec *left) {
    static const auto real =
        reinterpret_cast<decltype(&clock_nanosleep)>(dlsym(RTLD_NEXT, "clock_nanosleep"));
    if (clock != CLOCK_BOOTTIME || flags != 0 || !lampyr_clock_hook) {
        return real(clock, flags, span, left);
    }
    lampyr_clock_hook(span->tv_sec * NANOS + span->tv_nsec);
    return 0;
}
}
