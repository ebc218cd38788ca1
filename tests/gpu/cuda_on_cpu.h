// Just enough of CUDA for g++ to compile kernel.cu, and to run one block at a time.
//
// With THREADS defined, each CUDA thread is a thread of the system, which sanitizers understand.
// Otherwise they are fibers that take turns at barriers, which is far faster.

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <functional>
#include <vector>

using std::fabs, std::fmax, std::fmin, std::isfinite, std::log, std::sqrt;

struct Dimension { unsigned x; };
inline Dimension blockIdx, blockDim, gridDim;

[[noreturn]] inline void fail(const char* cause) {
    std::fprintf(stderr, "%s\n", cause);
    std::_Exit(1);
}

#ifdef THREADS
#include <pthread.h>

#include <thread>

inline thread_local Dimension threadIdx;

// std::barrier spins before it sleeps, which is slow with far more threads than cores.
// Two are used in turn. With one, ThreadSanitizer takes a thread that wakes late to have waited for
// those that have already arrived again, and so misses their races.
struct Barrier {
    pthread_barrier_t both[2];
    bool turn[1024] = {};

    explicit Barrier(unsigned expected) {
        for (auto& one : both) pthread_barrier_init(&one, nullptr, expected);
    }
    ~Barrier() {
        for (auto& one : both) pthread_barrier_destroy(&one);
    }
    void arrive_and_wait() { pthread_barrier_wait(&both[turn[threadIdx.x] ^= true]); }
};

inline void run_threads(const std::function<void()>& body) {
    std::vector<std::thread> threads;
    for (unsigned t = 0; t < blockDim.x; ++t)
        threads.emplace_back([&, t] { threadIdx.x = t, body(); });
    for (std::thread& thread : threads) thread.join();
}
#else
#include <setjmp.h>
#include <ucontext.h>

inline Dimension threadIdx;

// A context starts a fiber. Jumps switch between them, since they need no system call.
struct Fiber { jmp_buf place; char stack[1 << 16]; };
inline Fiber fibers[1024];
inline jmp_buf scheduler;
inline std::deque<Fiber*> ready;
inline const std::function<void()>* fiber_body;
inline unsigned n_created, n_finished;

__attribute__((noinline)) inline void suspend() {
    if (!_setjmp(fibers[threadIdx.x].place)) _longjmp(scheduler, 1);
}

struct Barrier {
    const std::size_t expected;
    std::vector<Fiber*> waiting;

    explicit Barrier(std::size_t expected) : expected(expected) {}
    void arrive_and_wait() {
        waiting.push_back(&fibers[threadIdx.x]);
        if (waiting.size() == expected) {
            ready.insert(ready.end(), waiting.begin(), waiting.end());
            waiting.clear();
        }
        suspend();
    }
};

__attribute__((noinline)) inline void create(Fiber& fiber) {
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = {.ss_sp = fiber.stack, .ss_flags = 0, .ss_size = sizeof fiber.stack};
    makecontext(&context, [] { for (;; (*fiber_body)(), ++n_finished) suspend(); }, 0);
    if (!_setjmp(scheduler)) setcontext(&context);
}

inline void run_threads(const std::function<void()>& body) {
    for (; n_created < blockDim.x; ++n_created) create(fibers[threadIdx.x = n_created]);
    fiber_body = &body, n_finished = 0;
    for (unsigned t = 0; t < blockDim.x; ++t) ready.push_back(&fibers[t]);
    _setjmp(scheduler);
    if (!ready.empty()) {
        threadIdx.x = ready.front() - fibers;
        ready.pop_front();
        _longjmp(fibers[threadIdx.x].place, 1);
    }
    if (n_finished < blockDim.x) fail("Some threads wait at a barrier that others never reach.");
}
#endif

struct Warp {
    Barrier barrier{32};
    double slots[2][32];  // used in turn, so that a shuffle needs only one barrier
    bool turn[32] = {};
};
inline Barrier* block_barrier;
inline Warp* warps;

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int bits) {
    if (mask != 0xffffffff) fail("Only shuffles of whole warps are emulated.");
    const unsigned lane = threadIdx.x % 32;
    Warp& warp = warps[threadIdx.x / 32];
    double* slots = warp.slots[warp.turn[lane] ^= true];
    slots[lane] = value;
    warp.barrier.arrive_and_wait();
    return slots[lane ^ bits];
}

inline void run_block(const std::function<void()>& body) {
    Barrier barrier(blockDim.x);
    std::vector<Warp> block_warps(blockDim.x / 32);
    block_barrier = &barrier, warps = block_warps.data();
    run_threads(body);
}

// Tests take out the barrier on one line of the source, to show that they would notice.
inline const int removed_line = std::atoi(std::getenv("REMOVED_BARRIER") ?: "0");

#define __syncthreads() (__LINE__ == removed_line ? void() : block_barrier->arrive_and_wait())
#define __syncwarp() \
    (__LINE__ == removed_line ? void() : warps[threadIdx.x / 32].barrier.arrive_and_wait())
#define __device__
#define __global__
#define __shared__
#define shared_memory (*dynamic_shared)  // a pointer, so that each launch can set its size
