/* Finds the files that a URDF names, as ROS would and with no ROS. */
#include "urdf/description.h"

#include <dirent.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { DEEPEST = 3 }; /* folders between a workspace and its packages */

typedef struct {
    char package[NAME_MAX + 1];
    const char *rest;
    char *path;
} Wanted;

static bool PRINTF_LIKE(2) exists(char *path, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(path, PATH_MAX, format, arguments);
    va_end(arguments);
    return length < PATH_MAX && access(path, F_OK) == 0;
}

/* The folder may be the package, or hold it. */
static bool look_in(const Wanted *wanted, const char *folder,
                    int depth) /* NOLINT(misc-no-recursion) */
{
    char inner[PATH_MAX];
    if ((realpath(folder, inner) && strcmp(basename(inner), wanted->package) == 0 &&
         exists(wanted->path, "%s/%s", folder, wanted->rest)) ||
        exists(wanted->path, "%s/%s/%s", folder, wanted->package, wanted->rest))
        return true;
    DIR *entries = depth > 0 && !exists(inner, "%s/package.xml", folder) ? opendir(folder) : NULL;
    bool is_found = false;
    for (struct dirent *entry; entries && !is_found && (entry = readdir(entries));)
        is_found = entry->d_name[0] != '.' && entry->d_type != DT_REG &&
                   exists(inner, "%s/%s", folder, entry->d_name) &&
                   look_in(wanted, inner, depth - 1);
    if (entries)
        closedir(entries);
    return is_found;
}

static bool look_along(const Wanted *wanted, const char *variable, const char *within, int depth)
{
    char folder[PATH_MAX];
    for (const char *at = getenv(variable); at && *at; at += *at == ':') {
        int length = (int)strcspn(at, ":");
        if (length > 0 && exists(folder, "%.*s%s", length, at, within) &&
            look_in(wanted, folder, depth))
            return true;
        at += length;
    }
    return false;
}

static bool look_above(const Wanted *wanted, const char *start)
{
    char folder[PATH_MAX];
    for (char *end = realpath(start, folder) ? strchr(folder, 0) : NULL; end && end > folder;
         end = strrchr(folder, '/')) {
        *end = '\0';
        if (look_in(wanted, folder, 0))
            return true;
    }
    return false;
}

static const char *after(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0 ? text + strlen(start) : NULL;
}

bool package_find(const char *urdf, const char *name, char *path, Error *error)
{
    char folder[PATH_MAX];
    const char *slash = strrchr(urdf, '/'), *package = NULL;
    snprintf(folder, sizeof folder, "%.*s", slash ? (int)(slash + 1 - urdf) : 2,
             slash ? urdf : "./");
    name = after(name, "file://") ? after(name, "file://") : name;
    for (size_t k = 0; k < 3 && !package; k++)
        package = after(name, (const char *[]){"package://", "model://", "$(find "}[k]);
    if (!package)
        return exists(path, "%s%s", *name == '/' ? "" : folder, name) ||
               FAIL(error, "there is no such file");
    size_t length = strcspn(package, "/)");
    Wanted wanted = {.rest = package + length + strspn(package + length, "/)"), .path = path};
    snprintf(wanted.package, sizeof wanted.package, "%.*s", (int)length, package);
    return look_along(&wanted, "ROS_PACKAGE_PATH", "", DEEPEST) ||
           look_along(&wanted, "AMENT_PREFIX_PATH", "/share", 0) || look_above(&wanted, folder) ||
           FAIL(error,
                "it is not on ROS_PACKAGE_PATH or AMENT_PREFIX_PATH, nor in a folder '%s' "
                "above the URDF",
                wanted.package);
}
