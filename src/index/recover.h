/* Opening a store's indexes: loads what the catalog names, replays the logs, removes the rest. */
#pragma once

#include "index/state.h"

/* An index with a damaged file is opened as such, and its files are left as they are. */
int store_recover(struct store *store);
