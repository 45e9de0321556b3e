// Marks a function that is worth compiling twice: for any x86-64, and for those with AVX2, BMI and
// MOVBE. The loader takes the one that fits the processor. Elsewhere there is only the one.
// All that it calls is inlined before it is cloned, since GCC inlines nothing afterwards.
#pragma once

#if defined(__x86_64__) && !defined(__clang__)
#define HOPSTACK_TUNED __attribute__((flatten, target_clones("arch=x86-64-v3", "default")))
#else
#define HOPSTACK_TUNED __attribute__((flatten))
#endif
