/* Comments and declarations become blanks, since they may hold anything and stand anywhere. An
 * ampersand that begins no entity, and a '<' in a value, are escaped; a bare value gets quotes. */
#include "urdf/description.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { MOST_BYTES = 8 << 20, MOST_GROWTH = 5 };

typedef struct {
    const char *at, *end;
    char *out;
} Copy;

static bool begins(const Copy *copy, const char *text)
{
    return (size_t)(copy->end - copy->at) >= strlen(text) &&
           memcmp(copy->at, text, strlen(text)) == 0;
}

static void pass_over(Copy *copy, const char *closing, bool is_kept)
{
    const char *found =
        memmem(copy->at + 2, (size_t)(copy->end - copy->at - 2), closing, strlen(closing));
    for (const char *end = found ? found + strlen(closing) : copy->end; copy->at < end; copy->at++)
        *copy->out++ = (char)(is_kept || *copy->at == '\n' ? *copy->at : ' ');
}

static void copy_character(Copy *copy)
{
    bool is_entity = begins(copy, "&amp;") || begins(copy, "&lt;") || begins(copy, "&gt;") ||
                     begins(copy, "&quot;") || begins(copy, "&apos;") || begins(copy, "&#");
    char c = *copy->at++;
    if (c == '<' || (c == '&' && !is_entity))
        copy->out = stpcpy(copy->out, c == '<' ? "&lt;" : "&amp;");
    else
        *copy->out++ = (char)((unsigned char)c < ' ' && !isspace((unsigned char)c) ? ' ' : c);
}

/* After an '='. A space follows it, as none need stand before the next attribute. */
static void copy_value(Copy *copy)
{
    while (copy->at < copy->end && isspace((unsigned char)*copy->at))
        *copy->out++ = *copy->at++;
    bool is_bare = !begins(copy, "\"") && !begins(copy, "'");
    char quote = (char)(is_bare ? '"' : *copy->at++);
    *copy->out++ = quote;
    while (copy->at < copy->end && (is_bare ? !strchr(" \t\r\n/>", *copy->at) : *copy->at != quote))
        copy_character(copy);
    copy->at += !is_bare && copy->at < copy->end;
    *copy->out++ = quote;
    *copy->out++ = ' ';
}

static void copy_tag(Copy *copy)
{
    for (char c = 0; copy->at < copy->end && c != '>';)
        if ((c = *copy->out++ = *copy->at++) == '=')
            copy_value(copy);
}

static void tidy(Copy *copy)
{
    while (copy->at < copy->end) {
        if (begins(copy, "<!--"))
            pass_over(copy, "-->", false);
        else if (begins(copy, "<?"))
            pass_over(copy, ">", false);
        else if (begins(copy, "<![CDATA["))
            pass_over(copy, "]]>", false);
        else if (begins(copy, "<!"))
            pass_over(copy, ">", true);
        else if (begins(copy, "<"))
            copy_tag(copy);
        else
            copy_character(copy);
    }
}

static bool is_utf8(const unsigned char *text, size_t size)
{
    for (size_t at = 0, more = 0; at < size; at++) {
        if ((more > 0) != ((text[at] & 0xC0) == 0x80) || text[at] > 0xF4)
            return false;
        more = more > 0 ? more - 1
                        : (size_t)(text[at] >= 0xC0) + (text[at] >= 0xE0) + (text[at] >= 0xF0);
    }
    return true;
}

static bool read_bytes(const char *path, Xml *xml, Error *error)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb");
    if (!file)
        return FAIL(error, "%s", strerror(errno));
    xml->size = fread(xml->text, 1, MOST_BYTES + 1, file);
    bool ok = !ferror(file) || FAIL(error, "%s", strerror(errno));
    if (file != stdin)
        fclose(file);
    return ok && (xml->size <= MOST_BYTES ||
                  FAIL(error, "larger than the limit of %d MiB", MOST_BYTES >> 20));
}

/* Any byte that is not UTF-8 is taken as Latin-1, whatever the file declares. */
bool xml_read(const char *path, Pool *pool, Xml *xml, Error *error)
{
    *xml = (Xml){.text = pool_alloc(pool, MOST_BYTES + 1, 1)};
    if (!xml->text)
        return FAIL_MEMORY(error);
    if (!read_bytes(path, xml, error))
        return false;
    if (memchr(xml->text, 0, xml->size < 4 ? xml->size : 4)) /* UTF-16 */
        return true;
    xml->encoding = is_utf8((unsigned char *)xml->text, xml->size) ? "UTF-8" : "ISO-8859-1";
    Copy copy = {xml->text, xml->text + xml->size, pool_alloc(pool, xml->size + 1, MOST_GROWTH)};
    if (!(xml->text = copy.out))
        return FAIL_MEMORY(error);
    copy.at += begins(&copy, "\xEF\xBB\xBF") ? 3 : 0;
    tidy(&copy);
    xml->size = (size_t)(copy.out - xml->text);
    return true;
}
