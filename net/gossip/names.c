#include "net/gossip/names.h"

bool names_take_id(char id[NODE_ID_LENGTH + 1], struct slice text) {
    if (text.length != NODE_ID_LENGTH) {
        return false;
    }
    bool is_sound = true;
    for (size_t index = 0; index < NODE_ID_LENGTH; index++) {
        char letter = text.data[index];
        is_sound &= ((letter >= '0') & (letter <= '9')) | ((letter >= 'a') & (letter <= 'z'));
    }
    if (is_sound) {
        memcpy(id, text.data, NODE_ID_LENGTH);
        id[NODE_ID_LENGTH] = '\0';
    }
    return is_sound;
}

static bool take_word(char *field, size_t size, struct slice text) {
    if (text.length >= size) {
        return false;
    }
    for (size_t index = 0; index < text.length; index++) {
        unsigned char letter = (unsigned char)text.data[index];
        if (letter <= ' ' || letter > '~' || letter == ',' || letter == '@' || letter == '"' ||
            letter == '\'') {
            return false;
        }
    }
    memcpy(field, text.data, text.length);
    memset(field + text.length, 0, size - text.length);
    return true;
}

bool names_take_ip(char ip[NODE_IP_SIZE], struct slice text) {
    return take_word(ip, NODE_IP_SIZE, text);
}

bool names_take_hostname(char hostname[NODE_HOSTNAME_SIZE], struct slice text) {
    return take_word(hostname, NODE_HOSTNAME_SIZE, text);
}

bool names_same_address(const struct node_address *left, const struct node_address *right) {
    return left->port == right->port && left->plain_port == right->plain_port &&
           left->bus_port == right->bus_port && strcmp(left->ip, right->ip) == 0;
}
