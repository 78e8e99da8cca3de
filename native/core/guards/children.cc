// Child processes, above all libmidas's: an alarm's command, and mtransition to stop the run.
#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <mutex>
#include <vector>

#include "../session.h"
#include "guards.h"

namespace {

constexpr char kProgram[] = "mtransition";

struct Children {
  std::mutex mutex;
  std::vector<pid_t> running;
  // Ready before the fork: the child of a threaded process must not allocate.
  std::vector<std::string> settings;
  std::vector<char*> environment{nullptr};
};
auto& children = immortal<Children>();
bool forked = false;
std::atomic<bool> failed{false};

}  // namespace

extern "C" {

pid_t __real_fork();
int __real_execvp(const char* file, char* const* words);

// Without its SIGCHLD handler libmidas leaves zombies, so its children are noted here.
pid_t __wrap_fork() {
  pid_t pid = __real_fork();
  if (pid == 0) forked = true;
  if (pid > 0) {
    std::lock_guard lock(children.mutex);
    children.running.push_back(pid);
  }
  return pid;
}

// libmidas looks for mtransition in MIDASSYS or else in PATH, and a service may have neither.
int __wrap_execvp(const char* file, char* const* words) {
  const char* slash = std::strrchr(file, '/');
  if (std::strcmp(slash ? slash + 1 : file, kProgram) != 0) return __real_execvp(file, words);
  // It must survive a Ctrl-C meant for this process, and hold none of its pipes.
  setsid();
  const int nothing = open("/dev/null", O_RDWR);
  for (int fd = 0; fd < 3; fd++) dup2(nothing, fd);
  char** environment = children.environment.data();
  if (slash) execve(file, words, environment);
  execve(MIDAS_ROOT "/bin/mtransition", words, environment);
  execvpe(kProgram, words, environment);
  _exit(127);
}
}

namespace guards {

void rememberEnvironment(const std::string& host) {
  const std::string server = "MIDAS_SERVER_HOST=";
  children.settings.clear();
  for (char** setting = environ; *setting; setting++) {
    if (std::string(*setting).rfind(server, 0) != 0) children.settings.push_back(*setting);
  }
  if (!host.empty()) children.settings.push_back(server + host);
  children.environment.clear();
  for (std::string& setting : children.settings) children.environment.push_back(setting.data());
  children.environment.push_back(nullptr);
}

void startTransitionProgram(const char* command) {
  const char* words[] = {kProgram, "-e", session.experiment, command, nullptr};
  if (__wrap_fork() == 0) __wrap_execvp(kProgram, const_cast<char* const*>(words));
}

bool forkDetached(int kept) {
  const int descriptors = std::min(sysconf(_SC_OPEN_MAX), 65536L);
  if (const pid_t child = __real_fork()) {
    while (child > 0 && waitpid(child, nullptr, 0) < 0 && errno == EINTR) continue;
    return false;
  }
  forked = true;
  const struct sigaction plain{};
  for (int number = 1; number < NSIG; number++) sigaction(number, &plain, nullptr);
  sigprocmask(SIG_SETMASK, &plain.sa_mask, nullptr);
  setsid();
  for (int fd = 0; fd < descriptors; fd++) {
    if (fd != kept) close(fd);
  }
  if (__real_fork() != 0) _exit(0);
  return true;
}

void reapChildren() {
  std::lock_guard lock(children.mutex);
  auto ended = [](pid_t pid) {
    int status = 0;
    if (waitpid(pid, &status, WNOHANG) == 0) return false;
    if (status != 0) failed = true;
    return true;
  };
  auto& all = children.running;
  all.erase(std::remove_if(all.begin(), all.end(), ended), all.end());
}

bool childHasFailed() { return failed.exchange(false); }

bool inForkedChild() { return forked; }

}  // namespace guards
