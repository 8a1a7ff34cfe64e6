// What the connections count for INFO.
#pragma once

#include <stdint.h>

struct traffic {
    uint64_t connections;
    uint64_t rejected_connections;
    uint64_t reads;
    uint64_t writes;
    uint64_t input_bytes;
    uint64_t output_bytes;
    uint64_t input_limit_drops;
    uint64_t output_limit_drops;
    uint64_t evictions; // by maxmemory-clients
    uint64_t output_expansions;
    uint64_t output_shrinks;
};
