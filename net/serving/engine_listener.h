// The server's side of the engine's listener port.
#pragma once

#include "net/server.h"

void engine_listener_install(struct server *server);
