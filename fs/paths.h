/* The places that a mount is given. */
#pragma once

#include "arguments.h"

/* Makes them absolute, and refuses those that cannot work. Changes nothing on disk. */
int paths_resolve(struct arguments *arguments);
