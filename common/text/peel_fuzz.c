/* Any bytes as lines that may have clouds. What is left of one is never longer than it was. */
#include "base/fuzz.h"
#include "text/peel.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const CloudShape shapes[] = {{"scan", 3, 2, 2}, {"men", 2, 3, 6}};
    enum { LONGEST = 64 };
    Pool pool = {0};
    Peel *peel = peel_new(shapes, 2, LONGEST, &pool);
    REQUIRE(peel);
    for (Text all = {(const char *)data, size}; all.size > 0;) {
        Text line = {all.start, text_find_any(all, "\n")}, rest;
        Error error = {""};
        bool ok = peel_line(peel, line, &rest, &error);
        REQUIRE(ok ? rest.size <= line.size && rest.size <= LONGEST : error.text[0] != '\0');
        REQUIRE(!peel_damage(peel) || !peel_rows(peel)->has_come);
        all = text_after(all, line.size + (line.size < all.size));
    }
    pool_free(&pool);
    return 0;
}
