"""A testbench as a user would write one, with nothing but `qrex.testing`."""

from qrex import testing


def offer(core, codes, seed, domain="sync"):
    async def bench(context):
        streams = [(core.raw, testing.input_words(core.design, codes))]
        if words := testing.seed_words(core.design, seed):
            streams.insert(0, (core.seed, words))
        for stream, words in streams:
            context.set(stream.valid, 1)
            for word in words:
                context.set(stream.payload, word)
                await context.tick(domain).until(stream.ready)
            context.set(stream.valid, 0)

    return bench


def collect(core, found, clocks, domain="sync"):
    """Appends to `found` the clock, counted from `seeded`, and the word of each output."""

    async def bench(context):
        context.set(core.out.ready, 1)
        for _ in range(core.load_clocks + 200):
            if context.get(core.seeded):
                break
            await context.tick(domain)
        for clock in range(clocks):
            *_, valid, word = await context.tick(domain).sample(core.out.valid, core.out.payload)
            found.extend([(clock, word)] * valid)

    return bench


def run(simulator, core, codes, seed, clocks=400, domain="sync"):
    simulator.add_clock(1e-8, domain=domain)
    simulator.add_testbench(offer(core, codes, seed, domain), background=True)
    simulator.add_testbench(collect(core, found := [], clocks, domain))
    simulator.run()
    return found
