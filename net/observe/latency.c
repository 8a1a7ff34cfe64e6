#include "net/observe/latency.h"

#include "engine/base/memory.h"

struct latency *latency_create(const struct monitoring_settings *settings,
                               const struct events *events) {
    struct latency *latency = memory_allocate(sizeof *latency);
    *latency = (struct latency){.settings = settings, .events = events};
    return latency;
}

void latency_destroy(struct latency *latency) {
    if (latency != NULL) {
        memory_free(latency->series);
        memory_free(latency);
    }
}

struct series *latency_find(const struct latency *latency, struct slice event) {
    for (size_t index = 0; index < latency->count; index++) {
        if (slice_equal(event, slice_of_text(latency->series[index].event))) {
            return &latency->series[index];
        }
    }
    return NULL;
}

static void add_spike(struct series *series, struct spike spike) {
    struct spike *spikes = series->spikes;
    series->worst = spike.milliseconds > series->worst ? spike.milliseconds : series->worst;
    if (series->count > 0 && spikes[series->count - 1].time == spike.time) {
        if (spike.milliseconds > spikes[series->count - 1].milliseconds) {
            spikes[series->count - 1] = spike;
        }
        return;
    }
    if (series->count == KEPT_SPIKES) {
        memmove(spikes, spikes + 1, --series->count * sizeof *spikes);
    }
    spikes[series->count++] = spike;
}

void latency_offer(struct latency *latency, const char *event, int64_t microseconds) {
    int64_t threshold = latency->settings->latency_threshold;
    if (threshold == 0 || microseconds / 1000 < threshold) {
        return;
    }
    struct series *series = latency_find(latency, slice_of_text(event));
    if (series == NULL) {
        latency->series = memory_resize_array(latency->series, latency->count + 1, sizeof *series);
        series = &latency->series[latency->count++];
        *series = (struct series){.event = event};
    }
    add_spike(series, (struct spike){latency->events->now / 1000000, microseconds / 1000});
}
