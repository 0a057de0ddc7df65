#include "witness.h"

#include "base/memory_text.h"
#include "cli/system_options.h"
#include "findings.h"
#include "formats/commands.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
    const char *folder;
    const Audit *audit;
    const Experiment *experiment;
    json_t *plant;
} Folder;

static bool write_text(int fd, const char *path, char *text, const char *end, Error *error)
{
    bool ok = text ? dprintf(fd, "%s%s", text, end) >= 0 : FAIL_MEMORY(error);
    ok = close(fd) == 0 && ok;
    if (!ok && text)
        error_set(error, "%s: %s", path, strerror(errno));
    free(text);
    return ok;
}

static bool write_findings(const Folder *folder, int fd, const char *path, Error *error)
{
    MemoryText text;
    if (memory_text_open(&text))
        findings_tell(text.stream, folder->audit, NULL);
    memory_text_close(&text);
    return write_text(fd, path, text.text, "", error);
}

static bool write_plant(const Folder *folder, int fd, const char *path, Error *error)
{
    return write_text(fd, path, document_text(folder->plant), "\n", error);
}

static bool finish(Writer *writer, bool ok, Error *error)
{
    if (!ok)
        writer_abandon(writer);
    return ok && writer_close(writer, error);
}

static bool write_commands(const Folder *folder, int fd, const char *path, Error *error)
{
    Writer *writer = writer_open(fd, path, error);
    const Audit *audit = folder->audit;
    return finish(writer,
                  writer && commands_write(writer, audit->bearings.system,
                                           &audit->witness.schedule[OPERATOR], error),
                  error);
}

static bool write_run(const Folder *folder, int fd, const char *path, Error *error)
{
    const Witness *witness = &folder->audit->witness;
    Writer *writer = writer_open(fd, path, error);
    Plant *plant = plant_from_json(folder->audit->bearings.system, "the witness",
                                   json_incref(folder->plant), error);
    Experiment replay = *folder->experiment;
    replay.plant = plant;
    replay.commands = &witness->schedule[OPERATOR];
    replay.settings.seed = witness->scenario.seed;
    replay.settings.start = NULL;
    replay.runs = 1;
    Totals totals;
    bool ok =
        finish(writer, writer && plant && experiment_run(&replay, writer, &totals, error), error);
    plant_free(plant);
    return ok;
}

/* Each state is a run of its own, since they are far apart. */
static bool write_reached(const Folder *folder, int fd, const char *path, Error *error)
{
    const Audit *audit = folder->audit;
    const System *system = audit->bearings.system;
    Writer *writer = writer_open(fd, path, error);
    if (!writer)
        return false;
    writer_text(writer, "run");
    writer_text(writer, "t");
    for (int i = 0; i < system->states; i++)
        writer_text(writer, system->state_names[i]);
    for (int k = 0; k < system->barriers; k++)
        writer_name(writer, "h_", system->barrier[k].name, "");
    bool ok = writer_end_row(writer, error);
    for (int k = 0; ok && k < audit->visits; k++) {
        const double *visit = CBF_ROW(audit->visit, k, visit_width(system));
        writer_integer(writer, (uint64_t)k + 1);
        writer_number(writer, visit[system->states]);
        writer_numbers(writer, visit, system->states);
        writer_numbers(writer, visit + system->states + 1, system->barriers);
        ok = writer_end_row(writer, error);
    }
    return finish(writer, ok, error);
}

/* The first marks the folder as an audit's. Each closes its descriptor. */
static const struct {
    const char *name;
    bool (*write)(const Folder *, int fd, const char *path, Error *);
} files[] = {{"audit.txt", write_findings},
             {"plant.json", write_plant},
             {"commands.csv", write_commands},
             {"run.csv", write_run},
             {"reached.csv", write_reached}};
enum { FILES = sizeof files / sizeof *files, LONGEST_NAME = 64 };

static const char *path_of(const char *folder, int file, bool is_draft, char path[PATH_MAX])
{
    if (is_draft)
        snprintf(path, PATH_MAX, "%s/.%s.%d", folder, files[file].name, (int)getpid());
    else
        snprintf(path, PATH_MAX, "%s/%s", folder, files[file].name);
    return path;
}

bool witness_claim(const char *folder, Error *error)
{
    char path[PATH_MAX];
    struct stat status;
    if (!*folder || strlen(folder) > PATH_MAX - LONGEST_NAME)
        return FAIL(error, "--witness: the name is %s", *folder ? "too long" : "empty");
    for (const char *end = folder; end; end = strchr(end + 1, '/')) {
        snprintf(path, sizeof path, "%.*s", (int)(end - folder), folder);
        mkdir(path, 0777); /* one that fails shows in the last */
    }
    if ((mkdir(folder, 0777) != 0 && errno != EEXIST) || stat(folder, &status) != 0)
        return FAIL(error, "%s: %s", folder, strerror(errno));
    if (!S_ISDIR(status.st_mode) || access(folder, W_OK | X_OK) != 0)
        return FAIL(error, "%s: not a folder that can be written", folder);
    if (lstat(path_of(folder, 0, false, path), &status) == 0)
        return true;
    for (int file = 1; file < FILES; file++)
        if (lstat(path_of(folder, file, false, path), &status) == 0)
            return FAIL(error, "%s is there, and no audit wrote it; name another folder", path);
    return true;
}

static json_t *named_plant(const Audit *audit)
{
    json_t *plant = audit_witness_plant(audit);
    json_t *name = audit->space.is_noisy
                       ? json_sprintf("the worst case of an audit, with --seed %d",
                                      (int)audit->witness.scenario.seed)
                       : json_string("the worst case of an audit");
    if (json_object_set_new(plant, "name", name) == 0)
        return plant;
    json_decref(plant);
    return NULL;
}

bool witness_write(const char *name, const Audit *audit, const Experiment *experiment, Error *error)
{
    Folder folder = {name, audit, experiment, named_plant(audit)};
    char draft[PATH_MAX], path[PATH_MAX];
    bool ok = folder.plant || FAIL_MEMORY(error);
    for (int file = 0; ok && file < FILES; file++) {
        int fd =
            open(path_of(name, file, true, draft), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
        path_of(name, file, false, path);
        ok = fd >= 0 ? files[file].write(&folder, fd, path, error)
                     : FAIL(error, "%s: %s", path, strerror(errno));
    }
    for (int file = 0; file < FILES; file++) {
        path_of(name, file, true, draft);
        if (ok && rename(draft, path_of(name, file, false, path)) != 0)
            ok = FAIL(error, "%s: %s", path, strerror(errno));
        if (!ok)
            unlink(draft);
    }
    json_decref(folder.plant);
    return ok;
}
