import { expect, it } from "vitest";
import { randomSecret } from "../../../src/lib/digest.ts";
import { partitionOf } from "../../../src/store/partitions.ts";
import { pass, useStoppedClock } from "../../store/clock.ts";
import { atOnce, freshId, HOUR, placeIn } from "../../store/samples.ts";
import { connect } from "./objects.ts";

useStoppedClock();

async function copy(from: string, to: string, partition: number): Promise<void> {
  const place = { partition, partitions: 1, spend: [] };
  const page = await connect().transact({
    ...place,
    clientId: from,
    operation: "exportRows",
    input: { from: [-1, ""] },
  });
  const input = { importId: "move", batch: 0, rows: "output" in page ? page.output.rows : [] };
  await connect().transact({ ...place, clientId: to, operation: "importRows", input });
}

it.each([
  ["is new", false],
  ["had that number long ago", true],
])("ids that were spent under 4 partitions stay spent under 1, in a store that %s", async (_, hadNumber) => {
  const [source, target] = [randomSecret(), randomSecret()];
  if (hadNumber) await placeIn(connect(), { clientId: target, partitions: 4 }).push();
  pass(2 * HOUR);
  const ids = Array.from({ length: 12 }, () => freshId());
  const spendAll = (clientId: string, partitions: number) =>
    atOnce(ids.length, (at) =>
      placeIn(connect(), { clientId, partitions, partition: partitionOf(ids[at].id, partitions) }).spends(ids[at]),
    );
  expect(await spendAll(source, 4)).not.toContain(false);
  await atOnce(4, (partition) => copy(source, target, partition));
  expect(await spendAll(target, 1)).not.toContain(true);
});
