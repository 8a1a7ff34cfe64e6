// Where the memory goes, for INFO and MEMORY.
#pragma once

#include "engine/script/scripting.h"
#include "net/info/info.h"
#include "net/process/allocator.h"

struct memory_report {
    struct memory_usage usage;
    struct allocator_figures allocator;
    struct scripting_usage scripts;
    // Without the pages of the snapshot's file, which the kernel can take back at any time.
    size_t resident;
    struct replication_memory replication;
    size_t clients;
    size_t key_tables;
    size_t keys; // in memory
    size_t overhead;
    size_t dataset;
    size_t since_start; // what is in use beyond the memory of the empty server
};

struct memory_report memory_report_make(const struct info_sources *sources);
// 0 if `whole` is.
double memory_ratio(size_t part, size_t whole);
