// For bus_harness.cpp: a memory behind the core's AXI master, which stalls at random and answers late.
#include <cstring>
#include <deque>
#include <random>

static const uint32_t MEMORY_ADDRESS = 0x01000000;
extern "C" {
alignas(4096) uint8_t memory[1 << 16];
uint32_t stall_percent, answer_clocks, bursts_until_error, stray_words;
}
struct Answer { uint32_t clock, response; };
static std::deque<uint32_t> addresses;
static std::deque<Answer> answers;
static std::vector<uint8_t> burst;
static bool answer_taken;
static std::minstd_rand dice;

// A burst's data reaches the memory only with its last word, and a burst that fails writes nothing.
static void memory_step() {
  if (!core->aresetn) addresses.clear(), answers.clear(), burst.clear(), core->m_axi_bvalid = 0;
  if (answer_taken) core->m_axi_bvalid = 0;
  core->m_axi_awready = dice() % 100 >= stall_percent;
  core->m_axi_wready = dice() % 100 >= stall_percent && !addresses.empty();
  if (!core->m_axi_bvalid && !answers.empty() && answers.front().clock <= clocks && dice() % 100 >= stall_percent) {
    core->m_axi_bvalid = 1, core->m_axi_bresp = answers.front().response;
    answers.pop_front();
  }
  core->eval();
  answer_taken = core->m_axi_bvalid && core->m_axi_bready;
  if (core->m_axi_awvalid && core->m_axi_awready) addresses.push_back(core->m_axi_awaddr);
  if (!core->m_axi_wvalid || !core->m_axi_wready) return;
  const uint8_t *word = reinterpret_cast<const uint8_t *>(&core->m_axi_wdata);
  burst.insert(burst.end(), word, word + sizeof core->m_axi_wdata);
  if (!core->m_axi_wlast) return;
  const uint32_t at = addresses.front() - MEMORY_ADDRESS;
  const bool fails = bursts_until_error && !--bursts_until_error;
  if (at > sizeof memory - burst.size()) stray_words++;
  else if (!fails) std::memcpy(memory + at, burst.data(), burst.size());
  answers.push_back({clocks + answer_clocks, fails ? 2u : 0u});
  addresses.pop_front(), burst.clear();
}
