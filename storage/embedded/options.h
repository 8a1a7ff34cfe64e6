// What a host may choose before it opens a store.
#pragma once

#include "storage/holdfast.h"
#include "storage/store.h"

struct holdfast_options {
    struct store_settings store;
    struct engine_settings engine;
    int64_t max_reply_size;
    holdfast_logger *logger;
    void *logger_context;
};

struct holdfast_options options_default(void);
