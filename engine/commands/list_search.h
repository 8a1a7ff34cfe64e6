// The list commands that look for an element by its value. Their rows are in list.c.
#pragma once

struct call;

void linsert_command(struct call *call);
void lrem_command(struct call *call);
void lpos_command(struct call *call);
