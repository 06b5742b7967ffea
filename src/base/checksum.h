/* The checksum of every stored byte, and the engine's hash: XXH3, 64 bits. */
#pragma once

#include <stddef.h>
#include <stdint.h>

uint64_t checksum(const void *bytes, size_t len, uint64_t seed);
