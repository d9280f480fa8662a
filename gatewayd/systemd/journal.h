/* The log as journal entries with fields. */
#pragma once

#include "platform/log.h"

/* For log_start(): the journal if stderr leads there, and otherwise stderr. */
log_sink *journal_choose_sink(void);
