/* estimate/count, sum, mean and quantile. */
#pragma once

#include "query/job.h"

int estimate_run(const struct job *job, struct result *result);
