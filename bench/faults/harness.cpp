// Runs one fault after another on the netlist of netlist.py. campaign.py writes the vectors and faults to its input.
// For each fault it prints the test's verdict, and whether the output for random input is right, wrong or short.
#include <cstdint>
#include <iostream>
#include <vector>

#include "Vfaulty.h"

using Words = std::vector<uint64_t>;
struct Vectors {
  uint32_t answer;
  Words seed, input, output;
};
enum : uint8_t { COMMAND = 0x2C, SIGNATURE = 0x68, ANSWER = 0x6C };
enum : uint32_t { CLEAR_ALARM = 1, KNOWN_ANSWER_TEST = 2 };

static Vfaulty *core;
static int patience;

static void tick() {
  for (int level : {0, 1}) {
    core->aclk = level;
    core->eval();
  }
}

// A faulty core may never answer, so each wait gives up.
template <typename Done> static bool await(Done done) {
  core->eval();
  for (int clock = 0; clock < patience && !done(); clock++) tick();
  return done();
}

static void write(uint8_t offset, uint32_t word) {
  core->s_axi_awaddr = offset, core->s_axi_wdata = word, core->s_axi_awvalid = core->s_axi_wvalid = 1;
  await([] { return core->s_axi_awready; });
  tick();
  core->s_axi_awvalid = core->s_axi_wvalid = 0;
  tick();
}

static uint32_t read(uint8_t offset) {
  core->s_axi_araddr = offset, core->s_axi_arvalid = 1;
  await([] { return core->s_axi_rvalid; });
  core->s_axi_arvalid = 0;
  return core->s_axi_rdata;
}

static bool passes_the_test(const Vectors &vectors) {
  tick(), tick();
  core->aresetn = core->s_axi_bready = core->s_axi_rready = core->m_axis_tready = 1, core->s_axi_wstrb = 15;
  for (uint64_t word : vectors.seed) {
    core->s_axis_seed_tdata = word, core->s_axis_seed_tvalid = 1;
    await([] { return core->s_axis_seed_tready; });
    tick();
  }
  core->s_axis_seed_tvalid = 0;
  await([] { return core->answer_due; });
  write(ANSWER, vectors.answer);
  await([] { return core->confirmed || core->alarm; });
  return core->confirmed;
}

// Gives the core its own signature as the answer, so that it runs.
static void overrule() {
  write(ANSWER, read(SIGNATURE));
  write(COMMAND, CLEAR_ALARM | KNOWN_ANSWER_TEST);
  await([] { return core->confirmed && !core->alarm; });
}

static const char *hashes(const Vectors &vectors) {
  size_t taken = 0, given = 0;
  for (int idle = 0; idle < 500 && given < vectors.output.size(); idle++) {
    core->s_axis_tvalid = taken < vectors.input.size();
    core->s_axis_tdata = core->s_axis_tvalid ? vectors.input[taken] : 0;
    core->eval();
    if (core->s_axis_tvalid && core->s_axis_tready) taken++, idle = 0;
    if (core->m_axis_tvalid && core->m_axis_tdata != vectors.output[given++]) return "wrong";
    tick();
  }
  return given == vectors.output.size() ? "right" : "short";
}

int main() {
  size_t count;
  std::cin >> patience >> count;
  std::vector<Vectors> all(count);
  for (Vectors &vectors : all) {
    std::cin >> vectors.answer;
    for (Words *words : {&vectors.seed, &vectors.input, &vectors.output}) {
      std::cin >> count;
      words->resize(count);
      for (uint64_t &word : *words) std::cin >> word;
    }
  }
  for (uint32_t fault, value, run = 0; std::cin >> fault >> value; run++) {
    VerilatedContext context;
    Vfaulty fresh(&context);
    core = &fresh;
    core->fault = fault, core->value = value;
    bool passed = passes_the_test(all[run % all.size()]);
    if (!passed) overrule();
    std::cout << (passed ? "passed " : "failed ") << hashes(all[run % all.size()]) << "\n";
  }
}
