/* Makes the files below GIMLET_TEST_DISK answer as a network disk does. GIMLET_TEST_LACKS names which. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static char shared[4096];

static int lacks(int fd, const char *what) {
  const char *disk = getenv("GIMLET_TEST_DISK"), *lacking = getenv("GIMLET_TEST_LACKS");
  char link[64], path[4096] = {0};
  if (!disk || !lacking || !strstr(lacking, what)) return 0;
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  return readlink(link, path, sizeof path - 1) > 0 && strncmp(path, disk, strlen(disk)) == 0;
}

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

int flock(int fd, int operation) {
  if (lacks(fd, "ENOSYS")) return errno = ENOSYS, -1;
  if (lacks(fd, "ENOLCK")) return errno = ENOLCK, -1;
  if (fd < 4096) shared[fd] = (operation & LOCK_SH) && lacks(fd, "cifs");
  return REAL(flock)(fd, operation);
}

int fsync(int fd) {
  struct stat facts;
  if (lacks(fd, "EINVAL") && fstat(fd, &facts) == 0 && S_ISDIR(facts.st_mode)) return errno = EINVAL, -1;
  return REAL(fsync)(fd);
}

ssize_t write(int fd, const void *bytes, size_t size) {
  if (fd >= 0 && fd < 4096 && shared[fd] && lacks(fd, "cifs")) return errno = EACCES, -1;
  return REAL(write)(fd, bytes, size);
}

int close(int fd) {
  if (fd >= 0 && fd < 4096) shared[fd] = 0;
  return REAL(close)(fd);
}
