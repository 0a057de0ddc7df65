/* Reads a mesh with assimp. That is a large library, so it is loaded only now. A damaged file can
 * crash it or keep it busy, so it runs in a child process, which sends the triangles down a pipe.
 */
#include "shape/mesh.h"

#include <assimp/cimport.h>
#include <assimp/config.h>
#include <assimp/postprocess.h>
#include <assimp/scene.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_TRIANGLES = 1 << 22, MOST_SECONDS = 30 };

#define FUNCTIONS(X)                                                                               \
    X(aiCreatePropertyStore)                                                                       \
    X(aiSetImportPropertyInteger)                                                                  \
    X(aiImportFileExWithProperties)                                                                \
    X(aiGetErrorString)                                                                            \
    X(aiAttachLogStream)

#define DECLARE(name) __typeof__(name) *(name);
static struct {
    FUNCTIONS(DECLARE)
    bool is_loaded;
} assimp;

/* What comes down the pipe, before the triangles. */
typedef struct {
    int count;
    Error error;
} Heading;

static void load_assimp(void)
{
    static const char *const names[] = {"libassimp.so.5", "libassimp.so.6", "libassimp.so"};
    void *library = NULL;
    for (size_t k = 0; k < sizeof names / sizeof *names && !library; k++)
        library = dlopen(names[k], RTLD_LAZY | RTLD_LOCAL);
    assimp.is_loaded = library != NULL;
#define FIND(name)                                                                                 \
    assimp.is_loaded = assimp.is_loaded && (*(void **)&assimp.name = dlsym(library, #name));
    FUNCTIONS(FIND)
}

/* ---- The child ---- */

/* Of an STL file in text that stops short, assimp only warns. */
static void on_message(const char *text, char *is_cut)
{
    *is_cut = (char)(*is_cut || strstr(text, "unexpected EOF"));
}

/* A line or a point is a triangle with no width. A larger face is a fan. */
static int send_faces(const struct aiScene *scene, FILE *pipe)
{
    int count = 0;
    for (unsigned m = 0; m < scene->mNumMeshes; m++) {
        const struct aiMesh *mesh = scene->mMeshes[m];
        for (const struct aiFace *face = mesh->mFaces; face < mesh->mFaces + mesh->mNumFaces;
             face++) {
            unsigned corners = face->mNumIndices;
            for (unsigned fan = 0; corners > 0 && (fan == 0 || fan + 2 < corners); fan++, count++) {
                for (unsigned k = 0; k < 3 && pipe; k++) {
                    struct aiVector3D at =
                        mesh->mVertices[face->mIndices[k ? (fan + k) % corners : 0]];
                    fwrite(&(Point){{at.x, at.y, at.z}}, sizeof(Point), 1, pipe);
                }
            }
        }
    }
    return count;
}

/* ROS takes a COLLADA file's axes as they are, whichever it says is up. */
static void send_file(const char *path, FILE *pipe)
{
    char is_cut = false;
    struct aiPropertyStore *settings = assimp.aiCreatePropertyStore();
    assimp.aiAttachLogStream(&(struct aiLogStream){on_message, &is_cut});
    assimp.aiSetImportPropertyInteger(settings, AI_CONFIG_IMPORT_COLLADA_IGNORE_UP_DIRECTION, 1);
    assimp.aiSetImportPropertyInteger(settings, AI_CONFIG_IMPORT_NO_SKELETON_MESHES, 1);
    const struct aiScene *scene = assimp.aiImportFileExWithProperties(
        path, aiProcess_ValidateDataStructure | aiProcess_PreTransformVertices, NULL, settings);
    Heading heading = {.count = scene && !is_cut ? send_faces(scene, NULL) : 0};
    error_set(&heading.error, "%s",
              !scene   ? assimp.aiGetErrorString()
              : is_cut ? "it stops short"
                       : "it has no triangles");
    fwrite(&heading, sizeof heading, 1, pipe);
    if (scene && heading.count > 0)
        send_faces(scene, pipe);
    fflush(pipe);
}

/* ---- The parent ---- */

static bool receive(FILE *pipe, Pool *pool, Mesh *mesh, Error *error)
{
    Heading heading;
    if (fread(&heading, sizeof heading, 1, pipe) != 1)
        return FAIL(error, "it is damaged: assimp crashed on it, or took over %d s", MOST_SECONDS);
    if (heading.count <= 0)
        return FAIL(error, "it is damaged: %.*s", (int)strcspn(heading.error.text, "\n"),
                    heading.error.text);
    if (heading.count > MOST_TRIANGLES)
        return FAIL(error, "it has more than %d triangles, which is the limit", MOST_TRIANGLES);
    Triangle *triangle = POOL_NEW(pool, Triangle, heading.count);
    if (!triangle)
        return FAIL_MEMORY(error);
    if (fread(triangle, sizeof *triangle, (size_t)heading.count, pipe) != (size_t)heading.count)
        return FAIL(error, "it is damaged: assimp crashed on it");
    for (int k = 0; k < 3 * heading.count; k++)
        if (!isfinite(point_length(triangle[k / 3].corner[k % 3])))
            return FAIL(error, "it is damaged: a vertex is not finite");
    *mesh = (Mesh){triangle, heading.count};
    return true;
}

bool mesh_read(const char *path, Pool *pool, Mesh *mesh, Error *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct stat facts;
    int ends[2];
    if (stat(path, &facts) != 0 || access(path, R_OK) != 0)
        return FAIL(error, "%s", strerror(errno));
    if (!S_ISREG(facts.st_mode))
        return FAIL(error, "it is not a file");
    pthread_once(&once, load_assimp);
    if (!assimp.is_loaded)
        return FAIL(error,
                    "reading it needs the library assimp 5 or later, which is not installed");
    if (pipe2(ends, O_CLOEXEC) != 0)
        return FAIL(error, "%s", strerror(errno));
    pid_t child = fork();
    if (child == 0) {
        close(ends[0]);
        alarm(MOST_SECONDS);
        dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
        FILE *pipe = fdopen(ends[1], "wb");
        if (pipe)
            send_file(path, pipe);
        _exit(0);
    }
    FILE *pipe = child > 0 ? fdopen(ends[0], "rb") : NULL;
    close(ends[1]);
    bool ok = pipe ? receive(pipe, pool, mesh, error) : FAIL(error, "%s", strerror(errno));
    if (pipe)
        fclose(pipe);
    else
        close(ends[0]);
    while (child > 0 && waitpid(child, NULL, 0) < 0 && errno == EINTR)
        continue;
    return ok;
}
