#include "requests.h"

#include <condition_variable>
#include <map>
#include <mutex>
#include <optional>
#include <system_error>
#include <thread>

#include "binding.h"
#include "yield_thread.h"

namespace {

struct Questions {
  std::mutex mutex;
  std::condition_variable answered;
  std::map<int, std::optional<Outcome>> open;
  int lastId = 0;
};
auto& questions = immortal<Questions>();
std::atomic<int> jobs{0};

// answer(id, status, text)
Napi::Value answer(Args args) {
  int id = intArg(args, 0);
  Outcome outcome{intArg(args, 1), textArg(args, 2)};
  {
    std::lock_guard lock(questions.mutex);
    auto question = questions.open.find(id);
    if (question != questions.open.end()) question->second = std::move(outcome);
  }
  questions.answered.notify_all();
  yieldThread::wake();
  return args.Env().Undefined();
}

}  // namespace

namespace requests {

Outcome ask(Notice notice, INT refusal, Clock::duration limit) {
  const auto deadline = Clock::now() + limit;
  std::unique_lock lock(questions.mutex);
  const int id = notice.id = ++questions.lastId;
  std::optional<Outcome>& outcome = questions.open[id];
  if (session.state == State::Open) notices::post(std::move(notice));
  while (!outcome) {
    if (session.state != State::Open || session.lost) {
      outcome = Outcome{refusal, "the client is disconnecting"};
    } else if (Clock::now() > deadline) {
      outcome = Outcome{refusal, "the client's handler did not finish"};
    } else if (yieldThread::isCurrent()) {
      lock.unlock();
      yieldThread::serveInsideRpc();
      lock.lock();
    } else {
      questions.answered.wait_for(lock, 20ms);
    }
  }
  Outcome result = std::move(*outcome);
  questions.open.erase(id);
  return result;
}

void startJob(int id, std::function<Outcome()> work) {
  jobs++;
  try {
    std::thread([id, work = std::move(work)] {
      Outcome outcome = work();
      notices::post({Notice::JobDone, id, outcome.status, 0, outcome.text});
      jobs--;
      yieldThread::wake();
    }).detach();
  } catch (const std::system_error& error) {
    jobs--;
    throw Failure{SS_NO_THREAD, error.what()};
  }
}

bool jobsRunning() { return jobs > 0; }

}  // namespace requests

void exportRequests(Napi::Object exports) { exportConnected<answer>(exports, "answer"); }
