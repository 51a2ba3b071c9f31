export default async function Product({ params }) {
  return <h1>{`${(await params).name} page`}</h1>;
}
