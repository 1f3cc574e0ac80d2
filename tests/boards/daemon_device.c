/* Takes the place of qrex_core_linux.c, so that the daemon's device is the core in bus_harness.cpp. */
#include <stdio.h>
#include <stdlib.h>

#include "qrex_core_linux.h"

void power_up(void), run(uint32_t), offer(uint32_t), bus_write(void *, uint32_t, uint32_t);
uint32_t bus_read(void *, uint32_t), bus_milliseconds(void *);
extern uint8_t memory[1 << 16];

/* The core's clock runs only during an access, so this lets some time pass. */
static uint32_t milliseconds(void *context) { return run(200), 10 * bus_milliseconds(context); }

int qrex_core_uio_open(qrex_core_uio *device, const char *path) {
  FILE *samples = fopen("words.bin", "rb");
  uint32_t word;
  (void)path;
  power_up();
  while (fread(&word, sizeof word, 1, samples)) offer(word);
  device->bus = (qrex_core_bus){NULL, bus_read, bus_write, milliseconds, 1000};
#ifdef QREX_CORE_BURST_BYTES
  device->memory = memory, device->address = 0x01000000, device->size = 8192;
#endif
  return 0;
}
