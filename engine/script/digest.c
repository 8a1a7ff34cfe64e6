#include "engine/script/digest.h"

#include <assert.h>
#include <openssl/sha.h>

struct script_digest script_digest_of(struct slice bytes) {
    unsigned char sum[SHA_DIGEST_LENGTH];
    bool computed = SHA1((const unsigned char *)bytes.data, bytes.length, sum) != NULL;
    assert(computed);
    struct script_digest digest;
    for (size_t index = 0; index < sizeof sum; index++) {
        digest.hex[2 * index] = "0123456789abcdef"[sum[index] >> 4];
        digest.hex[2 * index + 1] = "0123456789abcdef"[sum[index] & 0xf];
    }
    return digest;
}
