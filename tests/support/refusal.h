/* Makes one allocation fail. */
#pragma once

#include <stdbool.h>

/* Fails the Nth allocation from now, counting from 0. */
void refuse_allocation(long nth);

/* Stops that, and says whether it came to pass. */
bool was_allocation_refused(void);
