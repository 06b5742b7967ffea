#include "base/delay.h"

void (*_Atomic delay_hook)(const char *name);
