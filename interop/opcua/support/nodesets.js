import opcua from "node-opcua";

export const DI = "http://opcfoundation.org/UA/DI/";

/** The standard and DI nodesets that node-opcua ships, and then these files, for one test. */
export async function loadNodesets(t, ...files) {
  const space = opcua.AddressSpace.create();
  t.after(() => space.dispose());
  await opcua.generateAddressSpace(space, [opcua.nodesets.standard, opcua.nodesets.di, ...files]);
  return space;
}
