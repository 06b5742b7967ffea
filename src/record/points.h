/* Which stored cells count on a decimal point while `decimal` is auto. */
#pragma once

#include "record/settings.h"

/* The enum points of the cells in whole rows. It may take a part of a cell for one. */
uint8_t points_in(struct slice rows, enum format format, char delimiter);
