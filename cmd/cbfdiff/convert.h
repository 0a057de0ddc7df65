/* From the rows of a table to a dataset on a writer. */
#ifndef CBFDIFF_CONVERT_H
#define CBFDIFF_CONVERT_H

#include "differ.h"
#include "table/table.h"
#include "text/writer.h"

/* The table's columns are the states, then the inputs. Each file must give a row. */
bool convert(Table *table, Differ *differ, bool strict, Writer *writer, Error *error);

#endif
