"""Structures, found the way that a client older than OPC UA 1.04 finds them."""

from xml.etree.ElementTree import fromstring

from asyncua import ua

Ids = ua.ObjectIds


async def dictionary_of(client):
    """The fields of each structure, by its data type's id."""
    system = client.get_node(Ids.OPCBinarySchema_TypeSystem)
    ours = [each for each in await system.get_variables() if each.nodeid.NamespaceIndex]
    if not ours:
        return {}
    (dictionary,) = ours
    schema = fromstring(await dictionary.read_value())
    assert schema.get("TargetNamespace") == "urn:opcbridge:types"
    found = {}
    for entry in await dictionary.get_children(Ids.HasComponent):
        (encoding,) = await entry.get_referenced_nodes(Ids.HasDescription)
        (data_type,) = await encoding.get_referenced_nodes(Ids.HasEncoding)
        (structure,) = schema.findall(f"*[@Name='{await entry.read_value()}']")
        found[data_type.nodeid.Identifier] = [(f.get("Name"), f.get("TypeName")) for f in structure]
    return found


async def test_the_dictionary_follows_the_profiles_in_use(serve, rig):
    site = await serve(Rig=rig(), Kiln="jumo-dtron-304", Scale="enerdis-ca2150")
    rigs = [("Level", "opc:Float"), ("Minutes", "opc:UInt16")]
    kilns = [("Setpoint", "opc:Float"), ("Duration", "opc:Int32"), ("Contacts", "opc:UInt16")]
    assert await dictionary_of(site.client) == {
        "Profiles/acme-m1,Rig/Structures/Segment": rigs,
        "Profiles/jumo-dtron-304/Structures/Segment": kilns,
    }
    await site.gateway.remove_device("Kiln")
    assert list((await dictionary_of(site.client)).values()) == [rigs]
    await site.gateway.remove_device("Rig")
    assert await dictionary_of(site.client) == {}


async def test_profiles_whose_names_differ_only_in_punctuation_are_told_apart(serve, rig):
    other = rig()
    other.profile["name"] = "acme"
    other.profile["structures"]["Segment"]["fields"]["Minutes"]["type"] = "int16"
    found = await dictionary_of((await serve(Rig=rig(), M1Rig=other)).client)
    assert [fields[1][1] for fields in found.values()] == ["opc:UInt16", "opc:Int16"]
