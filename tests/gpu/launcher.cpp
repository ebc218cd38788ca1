// Runs the launches that emulator.py writes to stdin, and answers each with its buffers.
//
// A launch is 64-bit numbers: blocks, threads, shared bytes, the count of arguments, and for each
// its size, its offset into that many bytes (-1 for a scalar) and then the bytes. Every buffer is
// allocated at exactly its size, so that AddressSanitizer sees an overrun of one element.

#include <unistd.h>

#include <cstring>
#include <tuple>
#include <type_traits>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#include "cuda_on_cpu.h"
#include "kernel.cu"

extern "C" { Pair (*dynamic_shared)[]; }

static long long read_number() {
    long long number;
    if (std::fread(&number, sizeof number, 1, stdin) != 1) std::exit(0);
    return number;
}

struct Argument {
    std::vector<char> bytes = std::vector<char>(read_number());
    long long offset = read_number();

    Argument() {
        if (!bytes.empty() && !std::fread(bytes.data(), bytes.size(), 1, stdin)) fail("Cut short.");
    }

    // A GPU would take whatever it is given, so this is where a wrong type shows.
    template <class T>
    T as() {
        if (std::is_pointer_v<T> != (offset >= 0)) fail("A pointer and a scalar are mixed up.");
        if constexpr (std::is_pointer_v<T>) {
            return reinterpret_cast<T>(bytes.data() + offset);
        } else {
            if (bytes.size() != sizeof(T)) fail("A scalar has the wrong size.");
            return *reinterpret_cast<T*>(bytes.data());
        }
    }
};

template <class... Parameters>
void launch(void (*kernel)(Parameters...)) {
    gridDim.x = read_number(), blockDim.x = read_number();
    std::vector<char> shared(read_number());
    std::vector<Argument> arguments(read_number());
    if (arguments.size() != sizeof...(Parameters)) fail("The count of arguments is wrong.");
    auto next = arguments.begin();
    const std::tuple<Parameters...> values{next++->template as<Parameters>()...};

    alarm(120);
    dynamic_shared = reinterpret_cast<decltype(dynamic_shared)>(shared.data());
    run_block([&] {  // the same threads serve each block in turn, since starting them is slow
        for (unsigned block = 0; block < gridDim.x; ++block) {
            if (threadIdx.x == 0) {
                blockIdx.x = block;
                std::fill(shared.begin(), shared.end(), -1);  // NaN, wherever nothing is written
            }
            block_barrier->arrive_and_wait();
            std::apply(kernel, values);
            block_barrier->arrive_and_wait();
        }
    });
    alarm(0);
    for (const Argument& argument : arguments)
        if (argument.offset >= 0 && !argument.bytes.empty())
            std::fwrite(argument.bytes.data(), argument.bytes.size(), 1, stdout);
    std::fflush(stdout);
}

int main() {
#ifdef __SSE__
    if (sizeof(Real) == 4) _mm_setcsr(_mm_getcsr() | 0x8040);  // as CuPy's -ftz=true does
#endif
    for (;;) launch(transform);
}
