#include "engine/script/digest.h"

#include <assert.h>
#include <openssl/sha.h>

struct script_digest script_digest_of(struct slice bytes) {
    unsigned char sum[SHA_DIGEST_LENGTH];
    bool computed = SHA1((const unsigned char *)bytes.data, bytes.length, sum) != NULL;
    assert(computed);
    struct script_digest digest;
    slice_write_hex(slice_of(sum, sizeof sum), digest.hex);
    return digest;
}
