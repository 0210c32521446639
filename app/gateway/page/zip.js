// Several chosen files as one zip, because a route takes one file.

const SHORT = 2;
const LONG = 4;
const GZIP_HEADER = 10;
const GZIP_TRAILER = 8;

// Little-endian numbers, each given with its width in bytes.
const packed = (...fields) =>
  Uint8Array.from(fields.flatMap(([width, value]) => Array.from({ length: width }, (_, n) => (value >>> (8 * n)) & 255)));

// A gzip stream holds all that a zip needs: the deflated bytes, and then their checksum.
async function deflated(file) {
  const gzip = await new Response(file.stream().pipeThrough(new CompressionStream("gzip"))).arrayBuffer();
  const checksum = new DataView(gzip).getUint32(gzip.byteLength - GZIP_TRAILER, true);
  return { bytes: new Uint8Array(gzip.slice(GZIP_HEADER, -GZIP_TRAILER)), checksum };
}

export async function zipped(files, name) {
  const members = [];
  const directory = [];
  for (const file of files) {
    const { bytes, checksum } = await deflated(file);
    const title = new TextEncoder().encode(file.name);
    // Version 2.0, a name in UTF-8, deflated, and dated 1 January 1980.
    const kind = [20, 0x800, 8, 0, 0x21].map((value) => [SHORT, value]);
    const about = [...kind, [LONG, checksum], [LONG, bytes.length], [LONG, file.size], [SHORT, title.length], [SHORT, 0]];
    const place = [[LONG, 0], [SHORT, 0], [LONG, 0], [LONG, new Blob(members).size]];
    directory.push(packed([LONG, 0x02014b50], [SHORT, 20], ...about, ...place), title);
    members.push(packed([LONG, 0x04034b50], ...about), title, bytes);
  }
  const count = [SHORT, files.length];
  const sizes = [directory, members].map((parts) => [LONG, new Blob(parts).size]);
  return new File([...members, ...directory, packed([LONG, 0x06054b50], [LONG, 0], count, count, ...sizes, [SHORT, 0])], name);
}
