/* Answers the scans of scans.bin with model.h, on this computer or under QEMU. targets.py has the formats. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "model.h"

/* The compiler cannot see through this pointer, so it neither inlines nor drops a call. */
static int (*volatile answer)(const uint64_t *, const int8_t *, size_t, float *) = model_floor;

#ifdef __ARM_ARCH_PROFILE
#if __ARM_ARCH_PROFILE == 'M'
#define CORTEX_M
#endif
#endif

#ifdef CORTEX_M
#define PAINTED_WORDS 1024
#define PAINT 0xa5c3e187u

extern void _start(void);

static void reset(void)
{
    /* Turns on the floating-point unit, if there is one. */
    *(volatile uint32_t *)0xe000ed88 |= 0xfu << 20;
    __asm__ volatile("dsb; isb");
    _start();
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {(void (*)(void))0x20010000, reset};
#endif

int main(void)
{
    FILE *in = fopen("scans.bin", "rb"), *out = fopen("answers.bin", "wb");
    uint32_t n;
    while (fread(&n, sizeof n, 1, in) == 1) {
        /* Of exactly this size, so that the sanitizer sees any reading past the end. */
        uint64_t *macs = n ? (uint64_t *)malloc(n * sizeof *macs) : NULL;
        int8_t *rss = n ? (int8_t *)malloc(n) : NULL;
        if (n && (fread(macs, sizeof *macs, n, in) != n || fread(rss, 1, n, in) != n)) return 1;
        struct {
            int32_t floor;
            float confidence, cost;
        } result = {0, -1, 0};
#ifdef CORTEX_M
        volatile uint32_t *stack;
        __asm__ volatile("mov %0, sp" : "=r"(stack));
        for (int i = 1; i <= PAINTED_WORDS; i++) stack[-i] = PAINT;
        result.floor = answer(macs, rss, n, &result.confidence);
        int used = PAINTED_WORDS;
        while (stack[-used] == PAINT) used--;
        result.cost = (float)(4 * used);
#else
        struct timespec start, stop;
        clock_gettime(CLOCK_MONOTONIC, &start);
        result.floor = answer(macs, rss, n, &result.confidence);
        clock_gettime(CLOCK_MONOTONIC, &stop);
        result.cost = (float)(stop.tv_sec - start.tv_sec) + 1e-9f * (float)(stop.tv_nsec - start.tv_nsec);
#endif
        fwrite(&result, sizeof result, 1, out);
        free(macs);
        free(rss);
    }
    fclose(in);
    return fclose(out);
}
