#include "storage/wal/retention.h"

#include "engine/base/memory.h"
#include "storage/system/clock.h"
#include "storage/wal/catalog.h"
#include "storage/wal/receipt.h"

static bool find_oldest_kept(const struct wal_file_list *bases, const char *directory,
                             struct retention retention, size_t *oldest, struct error *error) {
    int64_t horizon = clock_unix_milliseconds() / 1000 - retention.seconds;
    size_t newest = bases->count - 1;
    *oldest = (uint64_t)retention.generations < newest ? newest - (size_t)retention.generations : 0;
    // A base that was written after the horizon cannot restore the moments before it.
    while (*oldest > 0 && retention.seconds > 0) {
        struct path path = wal_base_path(directory, bases->files[*oldest].lsn);
        struct path_status status;
        if (!path_inspect(path.text, &status, error)) {
            return false;
        }
        if (status.modified < horizon) {
            break;
        }
        (*oldest)--;
    }
    return true;
}

static bool add_size(struct path path, uint64_t *total, struct error *error) {
    struct path_status status;
    bool ok = path_inspect(path.text, &status, error);
    *total += status.size;
    return ok;
}

// The oldest files that stay, as indexes into the catalog.
struct border {
    size_t base;
    size_t segment;
};

static struct border border_at_base(const struct wal_catalog *catalog, size_t base) {
    size_t segment = 0;
    bool is_found = wal_catalog_segment_after(catalog, catalog->bases.files[base].lsn, &segment);
    return (struct border){base, is_found ? segment : 0};
}

static uint64_t bytes_between(const struct wal_catalog *catalog, const char *directory,
                              struct border older, struct border newer) {
    uint64_t bytes = 0;
    struct error ignored; // a file that cannot be measured counts as empty, and so is kept
    for (size_t index = older.base; index < newer.base; index++) {
        (void)add_size(wal_base_path(directory, catalog->bases.files[index].lsn), &bytes, &ignored);
    }
    for (size_t index = older.segment; index < newer.segment; index++) {
        (void)add_size(wal_segment_path(directory, catalog->segments.files[index]), &bytes,
                       &ignored);
    }
    return bytes;
}

// ---- Receipts ----

static bool is_overrun(const struct wal_catalog *catalog, const struct receipt_sighting *sighting) {
    return sighting->is_current && catalog->segments.count > 0 &&
           catalog->segments.files[0].lsn - 1 > sighting->receipt.lsn;
}

struct negotiation {
    const struct wal_catalog *catalog;
    const char *directory;
    const struct logger *logger;
    uint64_t limit;
    struct border usual; // without receipts
    struct border kept;
};

// An archiver likes to have a little more than it needs: a base to start from, or the segment of
// its last unit, by which it recognises the history.
static void honour_receipt(void *context, const struct receipt_sighting *sighting) {
    struct negotiation *deal = context;
    const struct wal_catalog *catalog = deal->catalog;
    struct border liked = {0, 0};
    struct border needed = {deal->usual.base, 0};
    if (is_overrun(catalog, sighting)) {
        return;
    }
    if (sighting->is_current) {
        liked = (struct border){deal->usual.base,
                                wal_catalog_segment_with(catalog, sighting->receipt.lsn)};
        needed.segment = wal_catalog_segment_with(catalog, sighting->receipt.lsn + 1);
    }
    struct border granted =
        bytes_between(catalog, deal->directory, liked, deal->usual) <= deal->limit ? liked : needed;
    if (bytes_between(catalog, deal->directory, granted, deal->usual) > deal->limit) {
        logger_printf(deal->logger, LEVEL_WARNING,
                      "An archive (%s) is behind by more than wal-retain-for-archive. Log that it "
                      "has not taken is deleted, so it will have a gap",
                      sighting->name);
        return;
    }
    deal->kept.base = size_min(deal->kept.base, granted.base);
    deal->kept.segment = size_min(deal->kept.segment, granted.segment);
}

struct survey {
    const char *directory;
    struct wal_catalog catalog;
    struct archive_status status;
};

static void survey_receipt(void *context, const struct receipt_sighting *sighting) {
    struct survey *survey = context;
    struct archive_status *status = &survey->status;
    uint64_t lsn = sighting->is_current ? sighting->receipt.lsn : 0;
    if (status->archives == 0) {
        struct error ignored;
        (void)wal_catalog_read(&survey->catalog, survey->directory, &ignored);
    }
    if (status->archives++ == 0 || lsn < status->lsn) {
        status->lsn = lsn;
        status->time = sighting->receipt.time;
    }
    status->archivers += sighting->has_archiver;
    status->overrun += is_overrun(&survey->catalog, sighting);
    status->gaps += sighting->receipt.gaps;
}

struct archive_status wal_survey_archives(const struct folder *folder) {
    struct survey survey = {.directory = folder->wal.text};
    struct error ignored;
    (void)receipts_visit(folder, survey_receipt, &survey, &ignored);
    if (survey.catalog.bases.count > 0) {
        survey.status.kept_bytes =
            bytes_between(&survey.catalog, survey.directory, (struct border){0, 0},
                          border_at_base(&survey.catalog, 0));
    }
    wal_catalog_release(&survey.catalog);
    return survey.status;
}

// ---- Deleting ----

// Bases go first and for good, so that after a crash no base is left without its segments.
static bool remove_before(const struct wal_catalog *catalog, const char *directory,
                          struct border border, struct error *error) {
    for (size_t index = 0; index < border.base; index++) {
        struct path path = wal_base_path(directory, catalog->bases.files[index].lsn);
        if (!path_remove(path.text, error)) {
            return false;
        }
    }
    if (border.base > 0 && !directory_sync(directory, error)) {
        return false;
    }
    for (size_t index = 0; index < border.segment; index++) {
        struct path path = wal_segment_path(directory, catalog->segments.files[index]);
        if (!path_remove(path.text, error)) {
            return false;
        }
    }
    return true;
}

static bool apply_to_catalog(const struct wal_catalog *catalog, const struct folder *folder,
                             struct retention retention, const struct logger *logger,
                             struct error *error) {
    const char *directory = folder->wal.text;
    size_t oldest = 0;
    if (!find_oldest_kept(&catalog->bases, directory, retention, &oldest, error)) {
        return false;
    }
    struct border usual = border_at_base(catalog, oldest);
    struct negotiation deal = {catalog, directory, logger, (uint64_t)retention.for_archive,
                               usual,   usual};
    return receipts_visit(folder, honour_receipt, &deal, error) &&
           remove_before(catalog, directory, deal.kept, error);
}

bool wal_apply_retention(const struct folder *folder, struct retention retention,
                         const struct logger *logger, struct error *error) {
    struct wal_catalog catalog;
    bool ok =
        wal_catalog_read(&catalog, folder->wal.text, error) &&
        (catalog.bases.count == 0 || apply_to_catalog(&catalog, folder, retention, logger, error));
    wal_catalog_release(&catalog);
    return ok;
}

bool wal_measure(const char *directory, struct wal_usage *usage, struct error *error) {
    struct wal_catalog catalog;
    size_t index = 0;
    bool ok = wal_catalog_read(&catalog, directory, error);
    *usage = (struct wal_usage){.has_base = ok && catalog.bases.count > 0};
    if (usage->has_base) {
        usage->base_lsn = catalog.bases.files[catalog.bases.count - 1].lsn;
        ok = add_size(wal_base_path(directory, usage->base_lsn), &usage->base_bytes, error);
    }
    if (!wal_catalog_segment_after(&catalog, usage->base_lsn, &index)) {
        usage->has_base = false; // a base without the segments after it rebuilds nothing
        index = 0;
    }
    for (; ok && index < catalog.segments.count; index++) {
        ok = add_size(wal_segment_path(directory, catalog.segments.files[index]),
                      &usage->segment_bytes, error);
    }
    wal_catalog_release(&catalog);
    return ok;
}
