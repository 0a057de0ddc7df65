#include "map/image.h"

#include "map/grid.h"

#include <ctype.h>
#include <png.h>
#include <setjmp.h>
#include <stdint.h>
#include <string.h>

enum { PNG_SIGNATURE = 8, MOST_DEFLATED = 1100 * 8 }; /* pixels that a byte of PNG can stand for */

typedef struct {
    const unsigned char *at, *end;
} Bytes;

/* `most` is the pixels that a file of its size could hold. */
static bool make_room(long columns, long rows, double most, Pool *pool, Image *image, Error *error)
{
    double pixels = (double)columns * (double)rows;
    if (columns <= 0 || rows <= 0)
        return FAIL(error, "its width and its height must be positive numbers");
    if (pixels > GRID_MOST_CELLS)
        return FAIL(error, "it has %ld by %ld pixels, and the limit is %d in all", columns, rows,
                    GRID_MOST_CELLS);
    if (pixels > most)
        return FAIL(error, "it stops short of its %ld by %ld pixels", columns, rows);
    image->columns = (int)columns;
    image->rows = (int)rows;
    return (image->shade = POOL_NEW(pool, int, (columns * rows))) || FAIL_MEMORY(error);
}

/* ---- PGM ---- */

/* Gives -1 if none is next. */
static long take_number(Bytes *bytes)
{
    for (bool is_comment = false; bytes->at < bytes->end; bytes->at++) {
        is_comment = *bytes->at == '#' || (is_comment && *bytes->at != '\n' && *bytes->at != '\r');
        if (!is_comment && !isspace(*bytes->at))
            break;
    }
    long number = -1;
    for (; bytes->at < bytes->end && isdigit(*bytes->at) && number < GRID_MOST_CELLS; bytes->at++)
        number = 10 * (number < 0 ? 0 : number) + (*bytes->at - '0');
    return number;
}

static bool decode_pgm(Bytes bytes, Pool *pool, Image *image, Error *error)
{
    bool is_text = bytes.at[1] == '2';
    bytes.at += 2;
    long columns = take_number(&bytes), rows = take_number(&bytes), white = take_number(&bytes);
    if (white <= 0 || white > UINT16_MAX || bytes.at == bytes.end || !isspace(*bytes.at++))
        return FAIL(error, "its head is not a width, a height and a white of up to 65535");
    long depth = is_text || white <= UINT8_MAX ? 1 : 2, left = bytes.end - bytes.at;
    if (!make_room(columns, rows, (double)left / (double)depth, pool, image, error))
        return false;
    /* A file that was copied as text has gained bytes, and its rows have shifted. */
    if (!is_text && left > depth * columns * rows + 2)
        return FAIL(error, "it has %ld bytes more than its %ld by %ld pixels",
                    left - depth * columns * rows, columns, rows);
    image->white = (int)white;
    for (long k = 0; k < columns * rows; k++) {
        long shade = is_text      ? take_number(&bytes)
                     : depth == 1 ? bytes.at[k]
                                  : bytes.at[2 * k] << 8 | bytes.at[2 * k + 1];
        if (shade < 0 || shade > white)
            return FAIL(error, "pixel %ld is missing, or is not from 0 to %ld", k + 1, white);
        image->shade[k] = (int)shade;
    }
    return true;
}

/* ---- PNG ---- */

static void take_bytes(png_structp png, png_bytep to, size_t size)
{
    Bytes *bytes = png_get_io_ptr(png);
    if (size > (size_t)(bytes->end - bytes->at))
        png_error(png, "it stops short");
    memcpy(to, bytes->at, size);
    bytes->at += size;
}

static void on_error(png_structp png, png_const_charp text)
{
    error_set(png_get_error_ptr(png), "it is damaged: %s", text);
    png_longjmp(png, 1);
}

static void on_warning(png_structp png, png_const_charp text)
{
    (void)png;
    (void)text;
}

/* Its numbers are taken as they are, with no regard for a gamma, as ROS takes them. */
static bool take_pixels(png_structp png, png_infop info, double most, Pool *pool, Image *image)
{
    Error *error = png_get_error_ptr(png);
    png_read_info(png, info);
    if (!make_room(png_get_image_width(png, info), png_get_image_height(png, info), most, pool,
                   image, error))
        return false;
    png_set_expand(png);
    png_set_scale_16(png);
    png_set_gray_to_rgb(png);
    png_set_add_alpha(png, UINT8_MAX, PNG_FILLER_AFTER);
    int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    _Static_assert(sizeof *image->shade == 4, "a pixel is read into the place of its shade");
    for (long k = 0; k < (long)passes * image->rows; k++)
        png_read_row(png, (png_bytep)(image->shade + k % image->rows * image->columns), NULL);
    png_read_end(png, NULL);
    image->white = 3 * UINT8_MAX;
    for (long k = 0; k < (long)image->columns * image->rows; k++) {
        const unsigned char *pixel = (const unsigned char *)&image->shade[k];
        image->shade[k] = pixel[3] == UINT8_MAX ? pixel[0] + pixel[1] + pixel[2] : -1;
    }
    return true;
}

static bool try_png(png_structp png, png_infop info, Bytes *bytes, Pool *pool, Image *image)
{
    if (setjmp(png_jmpbuf(png)))
        return false;
    png_set_read_fn(png, bytes, take_bytes);
    return take_pixels(png, info, MOST_DEFLATED * (double)(bytes->end - bytes->at), pool, image);
}

bool image_decode(const unsigned char *bytes, size_t size, Pool *pool, Image *image, Error *error)
{
    Bytes all = {bytes, bytes + size};
    if (size > 2 && bytes[0] == 'P' && (bytes[1] == '2' || bytes[1] == '5'))
        return decode_pgm(all, pool, image, error);
    if (size < PNG_SIGNATURE || png_sig_cmp(bytes, 0, PNG_SIGNATURE) != 0)
        return FAIL(error, "%s", size ? "it is neither PGM nor PNG" : "it is empty");
    png_structp png = png_create_read_struct(PNG_LIBPNG_VER_STRING, error, on_error, on_warning);
    png_infop info = png ? png_create_info_struct(png) : NULL;
    bool ok = info ? try_png(png, info, &all, pool, image) : FAIL_MEMORY(error);
    png_destroy_read_struct(&png, &info, NULL);
    return ok;
}
