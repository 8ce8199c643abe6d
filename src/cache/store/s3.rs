//! Objects in S3, or in anything that speaks its protocol: as a store, and as plain files.

use std::sync::LazyLock;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::path::Path;
use object_store::{
    Attribute, Attributes, ClientConfigKey, GetOptions, ObjectStore, ObjectStoreExt, PutMode, RetryConfig,
    UpdateVersion,
};
use tokio::runtime::Runtime;

use super::key::VERSION;
use super::{Bundle, Key, LogRead, Store, bundle};
use crate::error::{Error, Result};
use crate::threads;

/// How many objects of one metatile are on their way at once.
const UPLOADS: usize = 16;

static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    tokio::runtime::Builder::new_multi_thread().worker_threads(2).thread_name("s3").enable_all().build()
});

pub struct S3 {
    client: AmazonS3,
    prefix: String,
    place: String,
}

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds in a fraction of the time")]
pub(super) fn choose_cryptography() {
    // This fails only if it has been chosen already.
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// A missing bucket is an error, and not an empty cache. The crate gives both the same kind.
fn is_missing_object(error: &object_store::Error) -> bool {
    matches!(error, object_store::Error::NotFound { .. }) && !error.to_string().contains("NoSuchBucket")
}

fn log_name() -> String {
    format!("{VERSION}/.expiries")
}

impl S3 {
    /// From `s3://bucket/prefix`. The endpoint, region and keys are those of the `AWS_*` variables.
    pub fn new(url: &str) -> Result<Self> {
        choose_cryptography();
        let rest = url.trim_start_matches("s3://");
        let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        if bucket.is_empty() || rest.contains(['@', '?']) {
            return Err(
                Error::new("an S3 URL is s3://bucket/prefix").help("give keys and the endpoint as AWS_* variables")
            );
        }
        let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket);
        let is_plain = ["AWS_ENDPOINT", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"]
            .map(std::env::var)
            .iter()
            .flatten()
            .any(|it| it.starts_with("http://"));
        for (key, value) in [(ClientConfigKey::Timeout, "5s"), (ClientConfigKey::ConnectTimeout, "2s")] {
            if std::env::var_os(format!("AWS_{}", key.as_ref().to_uppercase())).is_none() {
                builder = builder.with_config(AmazonS3ConfigKey::Client(key), value);
            }
        }
        let retry = RetryConfig { max_retries: 2, retry_timeout: Duration::from_secs(3), ..RetryConfig::default() };
        let builder = if is_plain { builder.with_allow_http(true) } else { builder };
        let client = builder.with_retry(retry).build().map_err(|cause| Error::new(format!("{url}: {cause}")))?;
        Ok(Self { client, prefix: prefix.trim_matches('/').to_owned(), place: url.to_owned() })
    }

    fn path(&self, name: &str) -> object_store::Result<Path> {
        Ok(Path::parse(format!("{}/{name}", self.prefix))?)
    }

    fn wait<T>(&self, work: impl Future<Output = object_store::Result<T>>) -> Result<T> {
        let runtime = RUNTIME.as_ref().map_err(threads::not_started)?;
        runtime.block_on(work).map_err(|cause| {
            // The body of a refusal may repeat the request's credentials, so only its code is shown.
            let text = cause.to_string();
            let code = text.split_once("<Code>").and_then(|(_, rest)| rest.split('<').next());
            let said = code.or_else(|| text.split('<').next()?.rsplit(" - ").next());
            Error::unavailable(format!("{}: {}", self.place, said.unwrap_or_default()))
        })
    }

    fn read(&self, name: &str) -> Result<Option<Bytes>> {
        self.wait(async {
            match self.client.get(&self.path(name)?).await {
                Err(cause) if is_missing_object(&cause) => Ok(None),
                found => found?.bytes().await.map(Some),
            }
        })
    }

    /// Writes objects as a web server should send them.
    pub fn write(&self, objects: Vec<(String, Bytes)>, media_type: &'static str) -> Result<()> {
        let write = |(name, body): (String, Bytes)| async move {
            let mut attributes = Attributes::from_iter([(Attribute::ContentType, media_type)]);
            if crate::file::gzip::is_packed(&body) && media_type.ends_with("vector-tile") {
                attributes.insert(Attribute::ContentEncoding, "gzip".into());
            }
            self.client.put_opts(&self.path(&name)?, body.into(), attributes.into()).await.map(drop)
        };
        self.wait(stream::iter(objects).map(write).buffer_unordered(UPLOADS).try_collect())
    }
}

impl Store for S3 {
    fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        self.read(&key.to_string())
    }

    fn put(&self, key: &Key, bundle: Bytes) -> Result<()> {
        self.write(vec![(key.to_string(), bundle)], "application/octet-stream")
    }

    fn mark_expired(&self, key: &Key) -> Result<bool> {
        let Some(mut bytes) = self.get(key)?.map(Vec::from).filter(|bytes| bytes.len() > bundle::MARK) else {
            return Ok(false);
        };
        if std::mem::replace(&mut bytes[bundle::MARK], 1) == 0 {
            self.put(key, bytes.into())?;
        }
        Ok(true)
    }

    fn stamp(&self, key: &Key) -> Result<Option<u64>> {
        self.wait(async {
            match self.client.get_range(&self.path(&key.to_string())?, 0..bundle::HEAD_LENGTH as u64).await {
                Err(cause) if is_missing_object(&cause) => Ok(None),
                head => Ok(Some(Bundle::stamp_in(&head?))),
            }
        })
    }

    fn sets(&self, folder: &str) -> Result<Vec<String>> {
        let listed = self.wait(async { self.client.list_with_delimiter(Some(&self.path(folder)?)).await })?;
        Ok(listed.common_prefixes.iter().filter_map(|set| set.filename().map(str::to_owned)).collect())
    }

    fn walk(&self, folder: &str, visit: &mut dyn FnMut(&str) -> Result<()>) -> Result<()> {
        let mut objects = self.wait(async { Ok(self.client.list(Some(&self.path(folder)?))) })?;
        while let Some(object) = self.wait(objects.try_next())? {
            visit(object.location.as_ref().strip_prefix(&self.prefix).unwrap_or_default().trim_start_matches('/'))?;
        }
        Ok(())
    }

    fn read_log(&self, known: Option<&str>) -> Result<Option<LogRead>> {
        let options = GetOptions { if_none_match: known.map(str::to_owned), ..GetOptions::default() };
        self.wait(async {
            match self.client.get_opts(&self.path(&log_name())?, options).await {
                Err(object_store::Error::NotModified { .. }) => Ok(None),
                Err(cause) if is_missing_object(&cause) => Ok(Some(LogRead::default())),
                found => {
                    let found = found?;
                    let tag = found.meta.e_tag.clone();
                    Ok(Some(LogRead { bytes: Some(found.bytes().await?), tag, instance: String::new() }))
                }
            }
        })
    }

    fn swap_log(&self, expected: Option<&str>, log: Bytes) -> Result<bool> {
        let mode = match expected {
            Some(tag) => PutMode::Update(UpdateVersion { e_tag: Some(tag.to_owned()), version: None }),
            None => PutMode::Create,
        };
        self.wait(async {
            match self.client.put_opts(&self.path(&log_name())?, log.into(), mode.into()).await {
                Err(object_store::Error::Precondition { .. } | object_store::Error::AlreadyExists { .. }) => Ok(false),
                written => written.map(|_| true),
            }
        })
    }
}
