#include "engine/codec/rdb_version_9.h"

#include "engine/codec/rdb_output.h"
#include "engine/codec/rdb_stream_writer.h"
#include "engine/codec/rdb_value.h"
#include "engine/encodings/listpack.h"
#include "engine/encodings/ziplist.h"
#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/zset.h"

static void append_as_ziplist(void *payload, bool plain, struct slice content) {
    struct ziplist_builder builder = {0};
    if (plain) {
        ziplist_builder_add(&builder, content);
    } else {
        const struct listpack *pack = listpack_view(content);
        struct digits digits;
        for (size_t position = listpack_first(pack); position != LISTPACK_END;
             position = listpack_next(pack, position)) {
            ziplist_builder_add(&builder, listpack_get(pack, position, &digits));
        }
    }
    rdb_append_compressed_string(payload, ziplist_builder_finish(&builder));
    buffer_release(&builder.bytes);
}

uint8_t rdb_value_encode_version_9(const struct entry *entry, struct buffer *payload) {
    enum value_type type = entry_type(entry);
    struct slice bytes;
    if (type == VALUE_LIST) {
        rdb_append_length(payload, list_node_count(entry_object(entry)));
        list_visit_nodes(entry_object(entry), append_as_ziplist, payload);
        return RDB_TYPE_LIST_QUICKLIST;
    }
    if ((type == VALUE_HASH && hash_as_listpack(entry_object(entry), &bytes)) ||
        (type == VALUE_ZSET && zset_as_listpack(entry_object(entry), &bytes))) {
        append_as_ziplist(payload, false, bytes);
        return type == VALUE_HASH ? RDB_TYPE_HASH_ZIPLIST : RDB_TYPE_ZSET_ZIPLIST;
    }
    if (type == VALUE_STREAM) {
        struct rdb_stream_writer writer = {payload, RDB_TYPE_STREAM, rdb_append_compressed_string};
        rdb_stream_write(&writer, entry_object(entry));
        return RDB_TYPE_STREAM;
    }
    return rdb_value_encode_compressed(entry, payload);
}
