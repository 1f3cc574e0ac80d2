// The exported core in Verilator, behind the read and write pair that a driver takes. Each access runs the clock.
#include <cstdint>
#include <vector>

#include "Vqrex_core.h"

static Vqrex_core *core;
static std::vector<uint64_t> samples;
static std::vector<uint32_t> output;
static size_t taken, accepted;
static uint32_t clocks;
static bool stuck, reading;

bool upset;  // an entry of every table reads wrong

// A source with a clock of its own has an edge in two of the core's clocks out of three.
static bool source_edge() {
#ifdef TWO_CLOCKS
  return clocks % 3;
#else
  return true;
#endif
}

#ifdef WRITER
#include "memory_harness.h"
#endif

static void tick() {
  if (!core->s_axis_tvalid) {
    core->s_axis_tvalid = stuck || taken < samples.size();
    core->s_axis_tdata = stuck || !core->s_axis_tvalid ? 0 : samples[taken++];
  }
#ifdef WRITER
  memory_step();
#else
  core->m_axis_tready = reading;
  core->eval();
  if (core->m_axis_tvalid && reading) output.push_back(core->m_axis_tdata);
#endif
  bool took = source_edge() && core->s_axis_tvalid && core->s_axis_tready;
  for (int level : {1, 0}) {
    core->aclk = level;
#ifdef TWO_CLOCKS
    core->s_axis_aclk = level && source_edge();
#endif
    core->eval();
  }
  if (took) core->s_axis_tvalid = 0, accepted++;
  clocks++;
}

extern "C" {
void run(uint32_t count) {
  while (count--) tick();
}

void power_up() {
  delete core;
  core = new Vqrex_core;
  samples.clear(), output.clear();
  taken = accepted = 0, stuck = upset = false, reading = true;
  run(2);
  core->aresetn = core->s_axi_bready = core->s_axi_rready = 1;
  run(1);
}

void reset() {
  core->aresetn = 0;
  run(1);
  core->aresetn = 1;
  run(1);
}

void offer(uint32_t word) { samples.push_back(word); }
void offer_all(const uint64_t *words, uint32_t count) { samples.insert(samples.end(), words, words + count); }
void set_upset(int value) { upset = value; }
void set_faults(int stuck_source, int stopped_reader) { stuck = stuck_source, reading = !stopped_reader; }
void withdraw() { samples.clear(), taken = accepted = 0, core->s_axis_tvalid = 0; }
uint32_t samples_taken() { return accepted; }
uint32_t clock_count() { return clocks; }
uint32_t irq() { return core->irq; }
uint32_t output_count() { return output.size(); }
uint32_t output_word(uint32_t index) { return output[index]; }
uint32_t bus_milliseconds(void *) { return clocks / 100 - 20; }  // it wraps early in a test

uint32_t bus_read(void *, uint32_t offset) {
  core->s_axi_araddr = offset, core->s_axi_arvalid = 1;
  while (!core->s_axi_arready) tick();
  tick();
  core->s_axi_arvalid = 0;
  while (!core->s_axi_rvalid) tick();
  uint32_t word = core->s_axi_rdata;
  tick();
  return word;
}

void bus_write(void *, uint32_t offset, uint32_t value) {
  core->s_axi_awaddr = offset, core->s_axi_wdata = value, core->s_axi_wstrb = 15;
  core->s_axi_awvalid = core->s_axi_wvalid = 1;
  while (!core->s_axi_awready) tick();
  tick();
  core->s_axi_awvalid = core->s_axi_wvalid = 0;
  while (!core->s_axi_bvalid) tick();
  tick();
}
}
