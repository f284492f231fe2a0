// The application of next.check.js. Whatever it caches shows which process made it, and from which
// answer of the origin.

const handler = (create) => `import { Memcached } from 'memcached-native';
  import { ${create} } from 'memcached-native/next';
  const timeoutMs = Number(process.env.TIMEOUT_MS);
  const client = new Memcached({ servers: process.env.SERVERS, timeoutMs, connectTimeoutMs: timeoutMs });
  export default ${create}({ client });`;

function configOf({ major, cacheComponents, name }) {
  const handlers = "cacheHandlers: { default: path.resolve('use-cache.mjs') }";
  const experimental = [!cacheComponents && 'useCache: true', major === 15 && handlers, 'cpus: 1'];
  return `import path from 'node:path';
    export default {
      output: 'standalone',
      serverExternalPackages: ['memcached-native'],
      cacheHandler: path.resolve('cache-handler.mjs'),
      env: { BUILD_NAME: '${name}' },
      experimental: { ${experimental.filter(Boolean)} },
      ${major === 15 ? '' : `${handlers}, cacheComponents: ${cacheComponents},`}
    };`;
}

/** By path, the files for one version and mode of Next.js. */
function filesOf(build) {
  const unstable = build.major === 15 ? 'unstable_' : '';
  const cached = (id) => `${build.cacheComponents ? '' : 'export const revalidate = 3600;'}
    export const generateStaticParams = () => [{ id: '${id}' }];`;
  return {
    'next.config.mjs': configOf(build),
    'cache-handler.mjs': handler('createCacheHandler'),
    'use-cache.mjs': handler('createUseCacheHandler'),
    'data.js': `import { ${unstable}cacheTag as cacheTag } from 'next/cache';
      const ask = async (id, init) => (await fetch(process.env.ORIGIN + id, init)).text();
      export const fetched = (id) => ask(id, { cache: 'force-cache', next: { tags: [id] } });
      export const stamp = (text) => \`(\${process.env.BUILD_NAME} \${process.pid} \${text})\`;
      export async function used(id) {
        'use cache';
        cacheTag(id);
        return new Map([['text', stamp(await ask(id))]]);
      }`,
    'app/layout.js': `export default ({ children }) => <html><body>{children}</body></html>;`,
    'app/client/route.js': `import { Memcached } from 'memcached-native';
      export async function POST(request) {
        const mc = new Memcached(await request.json());
        await mc.set('key', 'stored');
        return new Response(await mc.get('key').finally(() => mc.close()));
      }`,
    'app/page/[id]/page.js': `import { fetched, stamp, used } from '../../../data';
      ${cached('built-page')}
      export default async function Page({ params }) {
        const { id } = await params;
        await used(id + '-aside');
        return <p>{stamp(await fetched(id))}</p>;
      }`,
    'app/route/[id]/route.js': `import { fetched, stamp } from '../../../data';
      ${cached('built-route')}
      export async function GET(request, { params }) {
        const text = stamp(await fetched((await params).id));
        return new Response(Buffer.concat([Buffer.of(0xff, 0, 0xfe), Buffer.from(text)]));
      }`,
    'app/fetch/[id]/route.js': `import { connection } from 'next/server';
      import { fetched } from '../../../data';
      export async function GET(request, { params }) {
        await connection();
        return new Response(\`(\${await fetched((await params).id)})\`);
      }`,
    'app/use/[id]/route.js': `import { connection } from 'next/server';
      import { used } from '../../../data';
      export async function GET(request, { params }) {
        await connection();
        return new Response((await used((await params).id)).get('text'));
      }`,
    'app/revalidate/route.js': `import { revalidatePath, revalidateTag } from 'next/cache';
      export async function POST(request) {
        const { path, tag, profile } = await request.json();
        if (path) revalidatePath(path);
        else revalidateTag(tag, profile);
        return new Response('done');
      }`,
    'app/action/page.js': `import { ${build.major === 15 ? 'revalidateTag as ' : ''}updateTag } from 'next/cache';
      async function update(form) {
        'use server';
        updateTag(form.get('tag'));
      }
      export default function Page() {
        return <form action={update} />;
      }`,
    'pages/legacy/[id].js': `export const getStaticPaths = () => ({ paths: [], fallback: 'blocking' });
      export async function getStaticProps({ params }) {
        const answer = await (await fetch(process.env.ORIGIN + params.id)).text();
        return { props: { text: \`(\${process.pid} \${answer})\` }, revalidate: 3600 };
      }
      export default function Page({ text }) {
        return <p>{text}</p>;
      }`,
  };
}

module.exports = { filesOf };
